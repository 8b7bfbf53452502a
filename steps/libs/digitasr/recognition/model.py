"""The model to take away: all that recognition needs, and how it goes from samples to a verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.models.acoustic import AcousticModel
from digitasr.recognition.confidence import ConfidenceMeter, Rivalry
from digitasr.recognition.figures import Reader
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.pauses import Pauses
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.scores import Scores, with_other_speech
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.grammar import Grammar
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import Hypothesis, score_weights
from digitasr.search.nbest import nbest
from digitasr.search.posteriors import WordPosteriors
from digitasr.verification.calibration import Calibration, ConfidenceFeatures

COMBINED = "combined"  # The calibration of all the feature groups. Each also has one alone.
_RIVALS = 4  # Strings, among which the next with other figures is sought.


class Heard(NamedTuple):
    """An utterance with its long pauses cut short, and the scores of what is left."""

    samples: np.ndarray
    pauses: Pauses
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
    other_speech_penalty: float | None  # For each frame. With none, it is no rival in the search.
    meter: ConfidenceMeter
    numbers: Mapping[str, str] = field(default_factory=dict)  # Such as twenty: see figures.py.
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

    def hear(self, waveforms: Sequence[np.ndarray]) -> list[Heard]:
        """Utterances of one speaker."""
        cut = [Pauses.cut(samples, self.acoustic.frontend.options) for samples in waveforms]
        scores = self.scorer.scores([samples for samples, _ in cut], self.graph, self.decode)
        scores = [each._replace(total=self._rivalled(each.total, each.outside)) for each in scores]
        return [Heard(*pair, own) for pair, own in zip(cut, scores, strict=True)]

    def window_scores(self, samples: np.ndarray, fainter: float) -> np.ndarray:
        """For the search, of a stream's window whose power is so many times below its speech's."""
        return self._rivalled(*self.scorer.window_scores(samples, fainter))

    def lattice(self, heard: Heard, lattice_beam: float | None = None) -> Lattice:
        settings = replace(self.decode, lattice_beam=lattice_beam or self.decode.lattice_beam)
        return decode(self.graph, heard.scores_for(self.graph), settings)[0]

    def strings(self, lattice: Lattice, count: int) -> list[Hypothesis]:
        return nbest(lattice, self.acoustic.lexicon.words, self.decode.weights, count)

    def recognize(self, heard: Heard, count: int = 1) -> Decoded:
        lattice = self.lattice(heard)
        return self.judged(heard, lattice, self.strings(lattice, count))

    def judged(self, heard: Heard, lattice: Lattice, chosen: Sequence[Hypothesis]) -> Decoded:
        """The first of the `chosen` is weighed against all strings, whatever constraints chose it:
        a number that had to be forced is doubtful."""
        features = None
        if chosen and (best := chosen[0]).words:
            ids = [self.acoustic.lexicon.word_ids[word] for word in best.words]
            posteriors = WordPosteriors.of(lattice, self.decode.weights, self.posterior_scale)
            rivalry = Rivalry(posteriors.at(ids, best.spans), self._margin(best, lattice))
            features = self.meter.measure(
                self.acoustic.hmms, heard.samples, heard.scores, best, ids, rivalry
            )
        restored = [heard.pauses.restored(each) for each in chosen]
        return Decoded(heard.pauses.restored_lattice(lattice), restored, features)

    def confidences(
        self, decoded: Decoded, calibration: str = COMBINED
    ) -> tuple[np.ndarray, float]:
        """Of each word and of the string. No word, or number words that give no figures, cannot
        be trusted."""
        if decoded.features is None:
            return np.empty(0), 0.0
        of_words, of_string = self.calibrations[calibration].probabilities(decoded.features)
        return of_words, of_string if self.meaning(decoded.words) else 0.0

    def accepts(self, decoded: Decoded) -> bool:
        return bool(decoded.words) and self.confidences(decoded)[1] >= self.threshold

    def meaning(self, words: Sequence[str]) -> object:
        """What must be right. For a model of numbers it is the figures, so "oh" is "zero"."""
        return self.reader.figures(words) if self.numbers else tuple(words)

    def cost(self, hypothesis: Hypothesis) -> float:
        return -hypothesis.total(score_weights(self.decode.weights))

    def _rivalled(self, total: np.ndarray, outside: np.ndarray) -> np.ndarray:
        return with_other_speech(total, outside, self.acoustic.hmms, self.other_speech_penalty)

    def _margin(self, best: Hypothesis, lattice: Lattice) -> float:
        own = self.meaning(best.words)
        costs = (
            self.cost(each)
            for each in self.strings(lattice, _RIVALS)
            if self.meaning(each.words) != own
        )
        return (min(costs, default=math.inf) - self.cost(best)) / self.posterior_scale
