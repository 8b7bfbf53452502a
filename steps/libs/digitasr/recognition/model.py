"""The model to take away: all that recognition needs, and how it goes from samples to a verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.models.acoustic import AcousticModel
from digitasr.recognition.confidence import Competition, ConfidenceMeter
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.numerals import Reader
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.scores import Scores, with_garbage_model
from digitasr.recognition.silences import Silences
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.grammar import Grammar
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import Hypothesis, score_weights
from digitasr.search.nbest import nbest
from digitasr.search.posteriors import WordPosteriors
from digitasr.verification.calibration import Calibration, ConfidenceFeatures

COMBINED = "combined"  # The calibration of all the feature groups. Each also has one alone.
_COMPETITORS = 4  # Strings, among which the next with other numerals is sought.


class DecoderInput(NamedTuple):
    """An utterance with its long silences cut short, and the scores of what is left."""

    samples: np.ndarray
    silences: Silences
    scores: Scores

    def scores_for(self, graph: Graph) -> np.ndarray:
        return self.scores.total[:, graph.pdfs]


class Decoded(NamedTuple):
    """All that decoding one utterance gives, in the times of the whole recording."""

    lattice: Lattice
    hypotheses: Sequence[Hypothesis]  # Best first. None if the audio is too short for any.
    features: ConfidenceFeatures | None  # Of the best, if it has a word.

    @property
    def words(self) -> tuple[str, ...]:
        return self.hypotheses[0].words if self.hypotheses else ()


@dataclass(frozen=True)
class FinalModel:
    scorer: Hybrid | Pretrained
    grammar: Grammar
    decode: DecodeSettings
    posterior_scale: float
    other_speech_penalty: float | None  # For each frame. With none, there is no garbage model.
    meter: ConfidenceMeter
    numbers: Mapping[str, str] = field(default_factory=dict)  # Such as twenty: see numerals.py.
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    threshold: float = 0.0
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

    def seconds(self, span: Sequence[int]) -> tuple[float, float]:
        return round(span[0] * self.frame_seconds, 3), round(span[1] * self.frame_seconds, 3)

    @cached_property
    def graph(self) -> Graph:
        return compile_graph(self.grammar, self.acoustic, self.decode.weights)

    @cached_property
    def reader(self) -> Reader:
        return Reader.of(self.acoustic.lexicon, self.numbers)

    def prepare(self, waveforms: Sequence[np.ndarray]) -> list[DecoderInput]:
        """Utterances of one speaker."""
        cut = [Silences.cut(samples, self.acoustic.frontend.options) for samples in waveforms]
        scores = self.scorer.scores([samples for samples, _ in cut], self.graph, self.decode)
        scores = [
            each._replace(total=self._with_garbage(each.total, each.oov_posteriors))
            for each in scores
        ]
        return [DecoderInput(*pair, own) for pair, own in zip(cut, scores, strict=True)]

    def window_scores(self, samples: np.ndarray, fainter: float) -> np.ndarray:
        """The search's scores of a stream's window, so many times fainter than its speech."""
        return self._with_garbage(*self.scorer.window_scores(samples, fainter))

    def lattice(self, prepared: DecoderInput, lattice_beam: float | None = None) -> Lattice:
        settings = replace(self.decode, lattice_beam=lattice_beam or self.decode.lattice_beam)
        return decode(self.graph, prepared.scores_for(self.graph), settings)[0]

    def strings(self, lattice: Lattice, count: int) -> list[Hypothesis]:
        return nbest(lattice, self.acoustic.lexicon.words, self.decode.weights, count)

    def recognize(self, prepared: DecoderInput, count: int = 1) -> Decoded:
        lattice = self.lattice(prepared)
        return self.judged(prepared, lattice, self.strings(lattice, count))

    def judged(
        self, prepared: DecoderInput, lattice: Lattice, chosen: Sequence[Hypothesis]
    ) -> Decoded:
        """The first of the `chosen` is weighed against all strings, whatever constraints chose it:
        a number that had to be forced is doubtful."""
        features = None
        if chosen and (best := chosen[0]).words:
            ids = [self.acoustic.lexicon.word_ids[word] for word in best.words]
            posteriors = WordPosteriors.of(lattice, self.decode.weights, self.posterior_scale)
            competition = Competition(posteriors.at(ids, best.spans), self._margin(best, lattice))
            features = self.meter.measure(
                self.acoustic.hmms, prepared.samples, prepared.scores, best, ids, competition
            )
        restored = [prepared.silences.restored(each) for each in chosen]
        return Decoded(prepared.silences.restored_lattice(lattice), restored, features)

    def confidences(
        self, decoded: Decoded, calibration: str = COMBINED
    ) -> tuple[np.ndarray, float]:
        """The confidence of each word and of the string. No word, or number words that give no
        numerals, cannot be trusted."""
        if decoded.features is None:
            return np.empty(0), 0.0
        of_words, of_string = self.calibrations[calibration].probabilities(decoded.features)
        return of_words, of_string if self.meaning(decoded.words) else 0.0

    def accepts(self, decoded: Decoded) -> bool:
        return bool(decoded.words) and self.confidences(decoded)[1] >= self.threshold

    def meaning(self, words: Sequence[str]) -> object:
        """What must be right. For a model of numbers it is the numerals, so "oh" is "zero"."""
        return self.reader.numeral(words) if self.numbers else tuple(words)

    def cost(self, hypothesis: Hypothesis) -> float:
        return -hypothesis.total(score_weights(self.decode.weights))

    def _with_garbage(self, total: np.ndarray, oov_posteriors: np.ndarray) -> np.ndarray:
        return with_garbage_model(
            total, oov_posteriors, self.acoustic.hmms, self.other_speech_penalty
        )

    def _margin(self, best: Hypothesis, lattice: Lattice) -> float:
        own = self.meaning(best.words)
        costs = (
            self.cost(each)
            for each in self.strings(lattice, _COMPETITORS)
            if self.meaning(each.words) != own
        )
        return (min(costs, default=math.inf) - self.cost(best)) / self.posterior_scale
