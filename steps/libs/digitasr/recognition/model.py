"""The model to take away: all that recognition needs, and how it scores and searches samples."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE
from digitasr.recognition.confidence import ConfidenceMeter
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.levels import as_silence, faint_frames, frames_of, levels_of
from digitasr.recognition.numerals import Reader
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.rescoring import ScoredLattice, arc_scores
from digitasr.recognition.scores import Scores, with_garbage_model
from digitasr.recognition.silences import Silences
from digitasr.recognition.transcriber import TRANSCRIPT, Transcriber
from digitasr.recognition.written import PAUSE, Writer, Written
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.grammar import Grammar
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import Hypothesis, score_weights
from digitasr.verification.calibration import Calibration

COMBINED = "combined"  # The calibration of all the feature groups. Each also has one alone.
_LONG_PAUSE = 0.5  # Seconds.
_LEAST_OTHER_SPEECH = 0.1  # Seconds.


class DecoderInput(NamedTuple):
    """An utterance with its long silences cut short, and the scores of what is left."""

    samples: np.ndarray
    silences: Silences
    scores: Scores

    def scores_for(self, graph: Graph) -> np.ndarray:
        return self.scores.total[:, graph.pdfs]


class Candidate(NamedTuple):
    """A hypothesis, and all that was said if it is right: its words, with the pauses and any other
    words that were made out."""

    hypothesis: Hypothesis
    said: tuple[str, ...]


@dataclass(frozen=True)
class FinalModel:
    scorer: Hybrid | Pretrained
    grammar: Grammar
    decode: DecodeSettings
    posterior_scale: float
    other_speech_penalty: float | None  # For each frame. With none, there is no garbage model.
    meter: ConfidenceMeter
    rescoring: Mapping[str, float] = field(default_factory=dict)  # Weights: see rescoring.py.
    numbers: Mapping[str, str] = field(default_factory=dict)  # Such as twenty: see numerals.py.
    transcriber: Transcriber | None = None
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    threshold: float = 0.0
    confidence_shift: float = 0.0  # What `digitasr adapt` has added to a string's log odds.
    wrong_confidences: Sequence[float] = ()  # Those of the calibration's wrong strings, rising.

    @property
    def acoustic(self) -> AcousticModel:
        return self.scorer.acoustic

    @property
    def rate(self) -> int:
        return self.acoustic.frontend.options.rate

    @property
    def frame_seconds(self) -> float:
        return self.acoustic.frontend.frame_seconds

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each of a hypothesis's named scores."""
        return score_weights(self.decode.weights) | dict(self.rescoring)

    def seconds(self, span: Sequence[int]) -> tuple[float, float]:
        return round(span[0] * self.frame_seconds, 3), round(span[1] * self.frame_seconds, 3)

    @cached_property
    def graph(self) -> Graph:
        return compile_graph(self.grammar, self.acoustic, self.decode.weights)

    @cached_property
    def reader(self) -> Reader:
        return Reader.of(self.acoustic.lexicon, self.numbers)

    @cached_property
    def writer(self) -> Writer:
        return Writer(self.reader, self.transcriber.markers if self.transcriber else {})

    def prepare(self, waveforms: Sequence[np.ndarray], level: float = 0.0) -> list[DecoderInput]:
        """Score utterances of one speaker, whose `level` may be known from an earlier one."""
        options, hmms, prepared = self.acoustic.frontend.options, self.acoustic.hmms, []
        cut = [Silences.cut(samples, options) for samples in waveforms]
        every = self.scorer.scores([samples for samples, _ in cut], self.graph, self.decode)
        for (samples, silences), scores in zip(cut, every, strict=True):
            levels = levels_of(frames_of(samples, options, len(scores.total)))
            is_faint, has_echo = faint_frames(scores, levels, hmms, level)
            if len(cut) == 1 and has_echo and not is_faint.all():
                # The echo has changed the scores of the rest, by normalisation or by attention.
                echo = np.flatnonzero(is_faint)
                samples, silences = silences.cut_more(samples, options.window_shift, echo)
                (scores,) = self.scorer.scores([samples], self.graph, self.decode)
            else:
                scores = as_silence(scores, is_faint, hmms)
            total = self._with_garbage(scores.total, scores.oov_posteriors)
            prepared.append(DecoderInput(samples, silences, scores._replace(total=total)))
        return prepared

    def window_scores(self, samples: np.ndarray, fainter: float) -> tuple[np.ndarray, np.ndarray]:
        """Score a stream's window, which is so many times fainter than its speech. Returns the
        search's scores, and whether each frame is speech of any kind."""
        total, oov_posteriors = self.scorer.window_scores(samples, fainter)
        is_word = self.acoustic.hmms.pdf_unit[total.argmax(axis=1)] != SILENCE
        return self._with_garbage(total, oov_posteriors), is_word | (oov_posteriors > 0.5)

    def search(
        self, prepared: DecoderInput, graph: Graph | None = None, **settings: float
    ) -> ScoredLattice:
        """Search the model's own graph or another, with its own settings or some others."""
        graph, weights = self.graph if graph is None else graph, self.decode.weights
        lattice, _ = decode(graph, prepared.scores_for(graph), replace(self.decode, **settings))  # type: ignore[arg-type]
        scores = arc_scores(lattice, weights, self.meter.durations, prepared.scores.identities)
        return ScoredLattice(lattice, self.acoustic.lexicon.words, weights, scores, self.rescoring)

    def candidate(
        self, prepared: DecoderInput, hypothesis: Hypothesis, said: Sequence[str] | None = None
    ) -> Candidate:
        """Mark the long pauses between a hypothesis's words, among all that is `said`. If that is
        not known, other speech counts as a pause."""
        spans, seconds = hypothesis.spans, self.frame_seconds
        real = prepared.silences.spans(spans)
        is_parted = (real[1:, 0] - real[:-1, 1]) * seconds >= _LONG_PAUSE
        if said is None:
            other = np.r_[0, np.cumsum(prepared.scores.oov_posteriors > 0.5)] * seconds
            is_parted |= other[spans[1:, 0]] - other[spans[:-1, 1]] >= _LEAST_OTHER_SPEECH
        marked, parted, own = list[str](), iter([False, *is_parted]), set(hypothesis.words)
        for word in hypothesis.words if said is None else said:
            if word in own and next(parted) and marked[-1] in own:
                marked.append(PAUSE)
            marked.append(word)
        return Candidate(hypothesis, tuple(marked))

    def readings(self, candidate: Candidate) -> Iterator[Written]:
        """The ways to write a candidate as a number, the likeliest first."""
        if all(word in self.reader.meanings for word in candidate.hypothesis.words):
            yield from self.writer.readings(candidate.said)

    def meaning(self, said: Sequence[str]) -> object:
        """What must be right. For a model of numbers it is the number, so "oh" is "zero"."""
        if not self.numbers:
            return tuple(word for word in said if word != PAUSE)
        return written.number if (written := self.writer.written(said)) else None

    def cost(self, hypothesis: Hypothesis) -> float:
        weights = self.weights | {TRANSCRIPT: self.transcriber.weight if self.transcriber else 0}
        return -sum(weights.get(name, 0) * score for name, score in hypothesis.scores.items())

    def _with_garbage(self, total: np.ndarray, oov_posteriors: np.ndarray) -> np.ndarray:
        return with_garbage_model(
            total, oov_posteriors, self.acoustic.hmms, self.other_speech_penalty
        )
