"""All the structure scores of a hypothesis, and the files of the models behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.pipeline import FrontEnd
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.hmm import HmmSet
from digitasr.search.hypothesis import Hypothesis
from digitasr.structure.edges import find_nodes
from digitasr.structure.ratio import EdgeRatios, StateNodes
from digitasr.structure.sem import EdgeModels

SEM_FORMAT = StoredFormat("digitasr edge models", 1)


def score_names(components: Sequence[int]) -> list[str]:
    """`phones` is minus their number, for the control that has no structure."""
    return ["phones", "ratio", *(f"sem{size}" for size in components)]


def with_deltas(frontend: FrontEnd) -> FrontEnd:
    return replace(frontend, settings=replace(frontend.settings, deltas=1))


@dataclass(frozen=True)
class StructureScorer:
    frontend: FrontEnd
    models: EdgeModels
    ratios: EdgeRatios
    tree: str = ""  # A hash of the tree whose pdfs the ratios belong to. Version 0.1 stored none.

    @property
    def names(self) -> list[str]:
        return score_names(list(self.models.mixtures))

    @property
    def width(self) -> int:
        """The coefficients of a frame, before any deltas."""
        return self.frontend.input_width(self.models.meter.covariances.shape[1])

    def rescore_stored(
        self, hmms: HmmSet, job: tuple[StoredFeatures, Sequence[Hypothesis]]
    ) -> list[Hypothesis]:
        return self.rescore(hmms, job[0].raw(), job[1])

    def rescore(
        self, hmms: HmmSet, stored: np.ndarray, hypotheses: Sequence[Hypothesis]
    ) -> list[Hypothesis]:
        """`stored` is the utterance's features before the front end's pipeline."""
        features, with_delta = self.frontend.apply(stored), with_deltas(self.frontend).apply(stored)
        scored = []
        for hypothesis in hypotheses:
            nodes = find_nodes(hmms, features, hypothesis.labels)
            ratio = self.ratios.score(StateNodes.of(hmms, with_delta, hypothesis.labels))
            scores = (-len(nodes.phones), ratio, *self.models.scores(nodes).values())
            scored.append(hypothesis.with_scores(dict(zip(self.names, scores, strict=True))))
        return scored

    def save(self, directory: Path) -> None:
        SEM_FORMAT.write(directory / "model.json", self.frontend.to_fields() | {"tree": self.tree})
        write_arrays(directory / "model.npz", self.models.to_arrays() | self.ratios.to_arrays())

    @staticmethod
    def load(directory: Path) -> "StructureScorer":
        fields = SEM_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        models, ratios = EdgeModels.from_arrays(arrays), EdgeRatios.from_arrays(arrays)
        return StructureScorer(
            FrontEnd.restore(fields, arrays), models, ratios, fields.get("tree", "")
        )
