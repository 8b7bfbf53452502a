"""The one kind of hypothesis that decoding makes and every rescorer adds to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from digitasr.search.graph import Weights


@dataclass(frozen=True)
class Hypothesis:
    """A word string with its alignment, and named scores of which more is better.

    The search gives `acoustic` and `graph`, both log probabilities, and `words`, which is minus
    their number. `HmmSet.unit_segments` and `state_segments` turn the labels into times.
    """

    words: tuple[str, ...]
    spans: np.ndarray  # (words, 2): the first frame, and the frame after the last
    labels: np.ndarray  # (frames,)
    scores: Mapping[str, float]

    def with_scores(self, scores: Mapping[str, float]) -> "Hypothesis":
        return replace(self, scores={**self.scores, **scores})

    def total(self, weights: Mapping[str, float]) -> float:
        return sum(weight * self.scores[name] for name, weight in weights.items())


Lists = Mapping[str, Sequence[Hypothesis]]  # By utterance, best first.


def score_weights(weights: Weights) -> dict[str, float]:
    """The search's weights, by the name of the score that each applies to."""
    return {"acoustic": 1.0, "graph": weights.lm_weight, "words": weights.word_penalty}
