"""Suzuki et al., section 3.3: statistical edge models, and the structure score of equation 1."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from digitasr.models.gmm import DiagGmms
from digitasr.structure.edges import EdgeMeter, Nodes

POOLED = 0  # The model of all edges, which stands in for a pair with too few of its own.
NO_MODEL = -1  # A phone has none with itself.


@dataclass(frozen=True)
class EdgeModels:
    meter: EdgeMeter
    pair_model: np.ndarray  # (phones, phones): which mixture models each pair
    mixtures: Mapping[int, DiagGmms]  # By the most components that a mixture may have.

    def scores(self, nodes: Nodes) -> dict[int, float]:
        """Equation 1 for each mixture size: the edges' log likelihood over the number of phones."""
        phones, lengths = self.meter.edges(nodes)
        models = self.pair_model[phones[:, 0], phones[:, 1]]
        lengths, models = lengths[models != NO_MODEL], models[models != NO_MODEL]
        return {
            size: float(gmms.aligned_scores(lengths, models).sum()) / max(len(nodes.phones), 1)
            for size, gmms in self.mixtures.items()
        }

    def pair_scores(self, nodes: Nodes, components: int) -> np.ndarray:
        """Equation 1 term by term: each edge model's part of it, then its share of the edges."""
        phones, lengths = self.meter.edges(nodes)
        models, gmms = self.pair_model[phones[:, 0], phones[:, 1]], self.nearest(components)
        lengths, models = lengths[models != NO_MODEL], models[models != NO_MODEL]
        terms = (
            np.bincount(models, each, gmms.num_pdfs)
            for each in (gmms.aligned_scores(lengths, models), None)
        )
        return np.concatenate(list(terms)) / max(len(nodes.phones), 1)

    def nearest(self, components: int) -> DiagGmms:
        return self.mixtures[min(self.mixtures, key=lambda size: abs(size - components))]

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            "covariances": self.meter.covariances,
            "stream_width": np.array(self.meter.stream_width),
            "pair_model": self.pair_model,
            "components": np.array(list(self.mixtures)),
        }
        for size, gmms in self.mixtures.items():
            arrays |= gmms.to_arrays(f"sem{size}_")
        return arrays

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> "EdgeModels":
        sizes = arrays["components"].tolist()
        mixtures = {size: DiagGmms.from_arrays(arrays, f"sem{size}_") for size in sizes}
        meter = EdgeMeter(arrays["covariances"], int(arrays["stream_width"]))
        return EdgeModels(meter, arrays["pair_model"], mixtures)
