"""All the structure scores of a hypothesis, and the files of the models behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.hmm import HmmSet
from digitasr.search.hypothesis import Hypothesis
from digitasr.structure.edges import find_nodes
from digitasr.structure.ratio import EdgeRatios, StateNodes, WrongEdges
from digitasr.structure.sem import EdgeModels

SEM_FORMAT = StoredFormat("digitasr edge models", 1)
LEARNT_SCORES = ("wrong", "pairs")

STRUCTURE_FRONTEND = PipelineSettings("plp", normalize="none", per="utterance", deltas=0)


def with_deltas(frontend: FrontEnd) -> FrontEnd:
    return replace(frontend, settings=replace(frontend.settings, deltas=1))


@dataclass(frozen=True)
class Learnt:
    """What N-best lists of the training speech taught."""

    wrong: WrongEdges
    pair_weights: np.ndarray
    components: int  # Of the edge models whose terms are weighed.

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "wrong_means": self.wrong.means,
            "wrong_variances": self.wrong.variances,
            "pair_weights": self.pair_weights,
        }

    @staticmethod
    def from_arrays(arrays: dict[str, np.ndarray], components: int) -> "Learnt":
        wrong = WrongEdges(arrays["wrong_means"], arrays["wrong_variances"])
        return Learnt(wrong, arrays["pair_weights"], components)


@dataclass(frozen=True)
class StructureScorer:
    frontend: FrontEnd
    models: EdgeModels
    ratios: EdgeRatios
    tree: str = ""  # A hash of the tree whose pdfs the ratios belong to. Version 0.1 stored none,
    learnt: Learnt | None = None  # nor this.

    @property
    def names(self) -> list[str]:
        """`phones` is minus their number, for the control that has no structure."""
        sizes = (f"sem{size}" for size in self.models.mixtures)
        return ["phones", "ratio", *sizes, *(LEARNT_SCORES if self.learnt else ())]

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
        scored, learnt = [], self.learnt
        for hypothesis in hypotheses:
            nodes = find_nodes(hmms, features, hypothesis.labels)
            states, edges = (
                StateNodes.of(hmms, with_delta, hypothesis.labels),
                self.models.measure(nodes),
            )
            ratio, *wrong = self.ratios.scores(states, learnt.wrong if learnt else None)
            scores = [-len(nodes.phones), ratio, *self.models.scores(edges).values(), *wrong]
            if learnt:
                scores.append(
                    self.models.pair_scores(edges, learnt.components) @ learnt.pair_weights
                )
            scored.append(hypothesis.with_scores(dict(zip(self.names, scores, strict=True))))
        return scored

    def save(self, directory: Path) -> None:
        fields = self.frontend.to_fields() | {"tree": self.tree}
        arrays = self.models.to_arrays() | self.ratios.to_arrays()
        if self.learnt:
            fields["pair_components"] = self.learnt.components
            arrays |= self.learnt.to_arrays()
        SEM_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)

    @staticmethod
    def load(directory: Path) -> "StructureScorer":
        fields = SEM_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        models, ratios = EdgeModels.from_arrays(arrays), EdgeRatios.from_arrays(arrays)
        components = fields.get("pair_components")
        learnt = Learnt.from_arrays(arrays, components) if components else None
        return StructureScorer(
            FrontEnd.restore(fields, arrays), models, ratios, fields.get("tree", ""), learnt
        )
