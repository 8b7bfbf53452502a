"""A lattice whose arcs have further named scores, which no search can add frame by frame.

`duration` is how well a word's length suits it. `identity` is a network's opinion of which word a
stretch of frames belongs to, where the search's scores know only its phones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.models.durations import Durations
from digitasr.recognition.scores import Identities
from digitasr.search.graph import Weights
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.nbest import best_paths, hypothesis_of
from digitasr.search.posteriors import WordPosteriors, first_frames


@dataclass(frozen=True)
class ScoredLattice:
    lattice: Lattice  # As the search made it.
    names: Sequence[str]  # The word for each id.
    search_weights: Weights
    scores: Mapping[str, np.ndarray]  # Of each arc.
    weights: Mapping[str, float]

    def strings(self, count: int) -> list[Hypothesis]:
        """The best hypotheses under all the scores, which each of them carries by name."""
        return [
            hypothesis_of(self.lattice, arcs, self.names).with_scores(
                {name: float(own[arcs].sum()) for name, own in self.scores.items()}
            )
            for arcs in best_paths(self._weighed, self.search_weights, count)
        ]

    def posteriors(self, scale: float) -> WordPosteriors:
        return WordPosteriors.of(self._weighed, self.search_weights, scale)

    @cached_property
    def _weighed(self) -> Lattice:
        more = sum(self.weights.get(name, 0) * own for name, own in self.scores.items())
        return replace(self.lattice, acoustic_cost=self.lattice.acoustic_cost - more)


def arc_scores(
    lattice: Lattice, weights: Weights, durations: Durations, identities: Identities | None
) -> dict[str, np.ndarray]:
    if not len(lattice.source):
        return {}
    start = first_frames(lattice)
    arcs = np.c_[lattice.word, start, start + np.diff(lattice.first_label)]
    best, is_word = arcs[best_paths(lattice, weights, 1)[0]], lattice.word > 0
    scores = {"duration": np.zeros(len(arcs))}
    scores["duration"][is_word] = durations.scores(arcs[is_word], best[best[:, 0] > 0])
    if identities:
        scores["identity"] = identities.sums(arcs)
    return scores
