"""The five cues to whether a hypothesis is right."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.hmm import PAUSE, HmmSet
from digitasr.models.neural import NeuralScorer
from digitasr.recognition.hybrid import Scores
from digitasr.search.hypothesis import Hypothesis
from digitasr.structure.ratio import EdgeRatios, StateNodes
from digitasr.training.mixtures import mean_and_variance, sum_by
from digitasr.verification.anti_models import Verifier
from digitasr.verification.calibration import Cue, Cues
from digitasr.verification.transformations import against_all

CUES = ("posterior", "anti_model", "transformed", "structure", "duration")

_NOTHING = np.empty(0)
_WORST_FRAME = -12.0  # So that one click cannot sink a word.


@dataclass(frozen=True)
class CueMeter:
    verifier: Verifier
    verifier_frontend: FrontEnd
    anti_model: NeuralScorer  # Its last output is speech outside the vocabulary.
    ratios: EdgeRatios
    structure_frontend: FrontEnd
    durations: np.ndarray  # For each word id, the mean and deviation of its log length.

    def measure(
        self,
        hmms: HmmSet,
        samples: np.ndarray,
        scores: Scores,
        hypothesis: Hypothesis,
        ids: np.ndarray,
        posteriors: np.ndarray,
    ) -> Cues:
        """For a hypothesis of one word or more, with its words' ids and lattice posteriors."""
        labels, spans = hypothesis.labels, hypothesis.spans
        unit, _, start, end = hmms.state_segments(labels)
        spoken, pause = unit != PAUSE, hmms.labels.unit[labels] == PAUSE
        word_of = np.searchsorted(spans[:, 1], start[spoken], side="right")

        def by_word(of_states: np.ndarray) -> np.ndarray:
            return np.bincount(word_of, of_states) / np.bincount(word_of)

        def by_state(of_frames: np.ndarray) -> np.ndarray:
            return (np.add.reduceat(of_frames, start) / (end - start))[spoken]

        path = np.arange(len(labels)), hmms.labels.pdf[labels]
        neural = np.maximum(scores.posteriors[path], _WORST_FRAME)
        gaussian = np.clip(against_all(scores.gaussians)[path], _WORST_FRAME, -_WORST_FRAME)
        sureness = scores.posteriors.max(axis=1)
        frames = [by_word(by_state(each)) for each in (neural, gaussian, sureness)]
        unexplained = -np.log1p(-np.minimum(neural[pause] + 1, 0).sum())
        nodes = StateNodes.of(hmms, self.structure_frontend.of_samples(samples), labels)
        ratios = self.verifier.word_ratios(
            hmms, [(self.verifier_frontend.of_samples(samples), hypothesis)]
        )
        outside = np.exp(self.anti_model.log_posteriors(scores.energies)[:, -1]).clip(1e-3, 0.999)
        inside = by_word(by_state(np.log(1 / outside - 1))), 1 - by_word(by_state(outside))
        mean, deviation = self.durations[ids].T
        length = (np.log(spans[:, 1] - spans[:, 0]) - mean) / deviation
        rushed = by_word((end - start)[spoken] == 1)
        sure = posteriors.clip(1e-3, 1 - 1e-4)
        return {
            "posterior": Cue(np.log(sure / (1 - sure))[:, None], _NOTHING),
            "anti_model": Cue(
                np.array([ratios.clip(-15, 15), *inside]).T, -np.log([outside.mean()])
            ),
            "transformed": Cue(np.array(frames).T, np.array([unexplained])),
            "structure": Cue(by_word(self.ratios.node_scores(nodes))[:, None], _NOTHING),
            "duration": Cue(np.array([-np.minimum(abs(length), 5), -rushed, mean]).T, _NOTHING),
        }


def word_durations(spans: Iterable[np.ndarray], count: int) -> np.ndarray:
    """From rows of (word, start, end). Each word also counts as twice having the average's."""
    word, start, end = np.concatenate(list(spans)).T
    moments = sum_by(word.copy(), np.log(end - start)[:, None] ** np.arange(3), count)
    mean, variance = mean_and_variance(moments + 2 * moments.sum(axis=0) / len(word))
    return np.hstack([mean, np.sqrt(variance) + 0.05])
