"""From an utterance's scores to its best strings, and the evidence by which the best is judged.

The first pass is the search, with its lattice rescored. A model with a transcriber has a second,
for a string of which the first is not sure, as it never is of one among other speech.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from digitasr.encoders.whisper_decoder import LONGEST_SECONDS
from digitasr.formats.audio import check_length
from digitasr.formats.lattice import Lattice
from digitasr.recognition.confidence import Competition, transcript_features
from digitasr.recognition.constraints import Bound
from digitasr.recognition.levels import frames_of
from digitasr.recognition.line import Line
from digitasr.recognition.model import COMBINED, Candidate, DecoderInput, FinalModel
from digitasr.recognition.rescoring import ScoredLattice
from digitasr.recognition.transcriber import TRANSCRIPT, Transcriber, fitted
from digitasr.search.decoder import PIECE_FRAMES
from digitasr.search.grammar import restricted
from digitasr.search.graph import compile_graph
from digitasr.verification.calibration import ConfidenceFeatures, FeatureGroup, shifted

_COMPETITORS = 4  # Strings, among which the next with another meaning is sought.
_RESCORED = 6  # Strings of the lattice that the transcriber is asked about.
_LEAST_SPEECH = 0.15  # Seconds.
_WIDE_BEAM = 1000.0  # For a transcript, with which the first pass may not agree at all.


class Decoded(NamedTuple):
    """All that decoding one utterance gives, in the times of the whole recording."""

    lattice: Lattice
    candidates: Sequence[Candidate]  # Best first. There is none if no string fits.
    free: tuple[str, ...]  # The words that are best with no constraint.
    other_speech: float  # Its seconds.
    features: ConfidenceFeatures | None = None  # These two are of the best, if it has a word.
    line: Line | None = None

    @property
    def words(self) -> tuple[str, ...]:
        return self.candidates[0].hypothesis.words if self.candidates else ()

    @property
    def has_other_speech(self) -> bool:
        return self.other_speech >= _LEAST_SPEECH


def decoded(
    model: FinalModel, prepared: DecoderInput, count: int = 1, bound: Bound | None = None
) -> Decoded:
    """Find at most `count` candidates."""
    passes = Passes(model, prepared, count, bound)
    first = passes.first()
    if model.transcriber and passes.may_transcribe(first) and not is_sure(model, first):
        return passes.second(model.transcriber)
    return first


def confidences(
    model: FinalModel, decoded: Decoded, calibration: str = COMBINED
) -> tuple[np.ndarray, float]:
    """The confidence of each word and of the string. No word, or number words that give no
    number, cannot be trusted."""
    if decoded.features is None:
        return np.empty(0), 0.0
    of_words, of_string = probabilities(model, decoded.features, calibration)
    of_string = shifted(of_string, model.confidence_shift)
    of_words = np.maximum(of_words, of_string)
    return of_words, of_string if model.meaning(decoded.candidates[0].said) else 0.0


def probabilities(
    model: FinalModel, features: ConfidenceFeatures, calibration: str = COMBINED
) -> tuple[np.ndarray, float]:
    """The chance that each word is right, and that the string is, after either pass."""
    first = model.calibrations[calibration].probabilities(features)
    second = model.transcriber and model.transcriber.calibration
    if not (second and calibration == COMBINED and TRANSCRIPT in features):
        return first
    of_words, of_string = second.probabilities(features)
    margin, *_, has_other_words = features[TRANSCRIPT].string
    # Near ties are too rare among the trials to be learnt, and no more than a toss-up.
    of_string = min(of_string, 1 / (1 + math.exp(-margin)))
    # Only other words can explain the first pass's doubts. Without them, a digit may be lost.
    return of_words, of_string if has_other_words else min(of_string, first[1])


def is_accepted(model: FinalModel, decoded: Decoded) -> bool:
    return bool(decoded.words) and confidences(model, decoded)[1] >= model.threshold


def is_sure(model: FinalModel, first: Decoded) -> bool:
    """Whether the first pass needs no second."""
    return not model.transcriber or confidences(model, first)[1] >= model.transcriber.settings.sure


class Passes:
    def __init__(
        self, model: FinalModel, prepared: DecoderInput, count: int = 1, bound: Bound | None = None
    ):
        self._model, self._prepared, self._count, self._bound = model, prepared, count, bound
        usual = model.decode
        wider = min(usual.beam, usual.lattice_beam + 10 * math.log(count))
        self._lattice = model.search(prepared, lattice_beam=max(wider, usual.lattice_beam))
        self._free = self._candidates(self._lattice, max(count, _COMPETITORS))
        self._seconds = len(prepared.samples) / model.rate

    def first(self) -> Decoded:
        """Constraints are applied only if some word is said at all."""
        free = self._free[0].hypothesis.words if self._free else ()
        return self._judged(self._fitting(self._count) if free else self._free[: self._count], free)

    def may_transcribe(self, first: Decoded) -> bool:
        has_speech = bool(first.free) or first.has_other_speech
        return has_speech and self._seconds < LONGEST_SECONDS

    def second(self, transcriber: Transcriber) -> Decoded:
        """The transcript competes with the first pass's strings, each of which is fitted into its
        other words. Every one is scored by both the search and the decoder."""
        model, prepared, meanings = self._model, self._prepared, self._model.reader.meanings
        # A plain string needs only a second opinion, and the search vetoes any repeat in that.
        is_plain = self._other_speech(self._free[:1]) < _LEAST_SPEECH
        reading = transcriber.reading(prepared.samples, model.rate, quick=is_plain)
        count = max(self._count, _RESCORED)
        ours = self._candidates(self._lattice, count)
        ours += self._fitting(count) if self._bound and self._free[0].hypothesis.words else []
        hypotheses = {each.hypothesis.words: each.hypothesis for each in reversed(ours)}
        transcript = transcriber.words_of(reading.best(guess=ours[0].hypothesis.words))
        theirs = tuple(word for word in transcript if word in meanings)
        if theirs not in hypotheses and (aligned := self._aligned(theirs)):
            hypotheses[theirs] = aligned[0].hypothesis

        texts = {words: fitted(words, transcript, meanings) for words in hypotheses}
        scores = dict(zip(texts, reading.log_probabilities(list(texts.values())), strict=True))
        ranked = [
            model.candidate(
                prepared,
                each.with_scores({TRANSCRIPT: float(scores[words].sum())}),
                texts[words],
            )
            for words, each in hypotheses.items()
        ]
        ranked.sort(key=lambda each: model.cost(each.hypothesis))
        free = ranked[0].hypothesis.words
        chosen = list(filter(self._bound.admits, ranked)) if self._bound and free else ranked
        if not (chosen and (words := chosen[0].hypothesis.words)):
            return self._judged(chosen[: self._count], free)
        is_number = np.array([word in meanings for word in texts[words]])
        margin = self._margin(chosen[0], ranked)
        features = transcript_features(scores[words], is_number, margin, words == theirs)
        return self._judged(chosen[: self._count], free, {TRANSCRIPT: features})

    def _candidates(self, lattice: ScoredLattice, count: int) -> list[Candidate]:
        return [self._model.candidate(self._prepared, each) for each in lattice.strings(count)]

    def _fitting(self, count: int) -> list[Candidate]:
        if not self._bound:
            return self._free[:count]
        longest = PIECE_FRAMES * self._model.frame_seconds
        check_length("audio under constraints", self._seconds, longest)
        return self._bound.best(self._prepared, self._lattice, count)

    def _aligned(self, words: Sequence[str]) -> list[Candidate]:
        """Those words as a candidate, unless the utterance is too short for them."""
        model = self._model
        if not (grammar := restricted(model.grammar, model.acoustic.lexicon.ids_of(words))):
            return []
        graph = compile_graph(grammar, model.acoustic, model.decode.weights)
        return self._candidates(model.search(self._prepared, graph, beam=_WIDE_BEAM), 1)

    def _judged(
        self,
        chosen: Sequence[Candidate],
        free: tuple[str, ...],
        more: dict[str, FeatureGroup] | None = None,
    ) -> Decoded:
        """The first of the `chosen` is weighed against all strings, whatever constraints chose it:
        a number that had to be forced is doubtful."""
        model, (samples, silences, scores) = self._model, self._prepared
        found = Decoded(
            silences.restored_lattice(self._lattice.lattice),
            [each._replace(hypothesis=silences.restored(each.hypothesis)) for each in chosen],
            free,
            self._other_speech(chosen[:1]),
        )
        if not found.words:
            return found
        best = chosen[0].hypothesis
        ids = [model.acoustic.lexicon.word_ids[word] for word in best.words]
        posteriors = self._lattice.posteriors(model.posterior_scale).at(ids, best.spans)
        untranscribed = model.candidate(self._prepared, best.with_scores({TRANSCRIPT: 0}))
        competition = Competition(posteriors, self._margin(untranscribed, self._free))
        features = model.meter.measure(model.acoustic.hmms, samples, scores, best, ids, competition)
        frames = frames_of(samples, model.acoustic.frontend.options, len(scores.total))
        line = Line.of(frames, best.spans, silences)
        return found._replace(
            features={**features, "line": line.features(), **(more or {})}, line=line
        )

    def _other_speech(self, best: Sequence[Candidate]) -> float:
        """The seconds of it that lie outside the words of the best candidate, if there is one."""
        is_other = self._prepared.scores.oov_posteriors > 0.5
        for start, end in (span for each in best for span in each.hypothesis.spans):
            is_other[start:end] = False
        return float(is_other.sum() * self._model.frame_seconds)

    def _margin(self, best: Candidate, others: Sequence[Candidate]) -> float:
        model, own = self._model, self._model.meaning(best.said)
        costs = (model.cost(each.hypothesis) for each in others if model.meaning(each.said) != own)
        return (min(costs, default=math.inf) - model.cost(best.hypothesis)) / model.posterior_scale
