"""Suzuki et al., section 3.3: statistical edge models, and the structure score of equation 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.models.gmm import DiagGmms
from digitasr.structure.edges import EdgeMeter, Nodes

SEM_FORMAT = StoredFormat("digitasr edge models", 1)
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

    def save(self, directory: Path) -> None:
        fields = {"stream_width": self.meter.stream_width, "components": list(self.mixtures)}
        arrays = {"covariances": self.meter.covariances, "pair_model": self.pair_model}
        for size, gmms in self.mixtures.items():
            arrays |= gmms.to_arrays(f"sem{size}_")
        SEM_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)

    @staticmethod
    def load(directory: Path) -> "EdgeModels":
        fields = SEM_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        mixtures = {n: DiagGmms.from_arrays(arrays, f"sem{n}_") for n in fields["components"]}
        meter = EdgeMeter(arrays["covariances"], fields["stream_width"])
        return EdgeModels(meter, arrays["pair_model"], mixtures)
