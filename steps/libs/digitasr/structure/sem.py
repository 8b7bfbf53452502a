"""Suzuki et al., section 3.3: statistical edge models, and the structure score of equation 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.models.gmm import DiagGmms
from digitasr.structure.edges import EdgeMeter, Nodes

POOLED = 0  # The model of all edges, which stands in for a pair with too few of its own.
NO_MODEL = -1  # A phone has none with itself.


class ModelledEdges(NamedTuple):
    """The edges of a structure that have a model."""

    lengths: np.ndarray  # (edges, streams)
    models: np.ndarray
    phones: int  # Of the structure, and at least 1.


@dataclass(frozen=True)
class EdgeModels:
    meter: EdgeMeter
    pair_model: np.ndarray  # (phones, phones): which mixture models each pair
    mixtures: Mapping[int, DiagGmms]  # By the most components that a mixture may have.

    def measure(self, nodes: Nodes) -> ModelledEdges:
        phones, lengths = self.meter.edges(nodes)
        models = self.pair_model[phones[:, 0], phones[:, 1]]
        own = models != NO_MODEL
        return ModelledEdges(
            lengths[own].astype(np.float32), models[own], max(len(nodes.phones), 1)
        )

    def scores(self, edges: ModelledEdges) -> dict[int, float]:
        """Equation 1 for each mixture size: the edges' log likelihood over the number of phones."""
        lengths, models, phones = edges
        return {
            size: float(gmms.aligned_scores(lengths, models).sum()) / phones
            for size, gmms in self.mixtures.items()
        }

    def pair_scores(self, edges: ModelledEdges, components: int) -> np.ndarray:
        """Equation 1 term by term: each edge model's part of it, then its share of the edges."""
        (lengths, models, phones), gmms = edges, self.nearest(components)
        terms = (
            np.bincount(models, each, gmms.num_pdfs)
            for each in (gmms.aligned_scores(lengths, models), None)
        )
        return np.concatenate(list(terms)) / phones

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
