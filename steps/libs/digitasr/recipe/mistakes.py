"""A recogniser's mistakes on training speech, for what must learn from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from digitasr.formats.datadir import Utterance
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import first_grammar
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.nbest import nbest
from digitasr.training.held_out import HeldOut


@dataclass(frozen=True)
class Stranger:
    """Decodes a training utterance with a model that has not heard its speaker."""

    held_out: HeldOut
    graphs: Sequence[Graph]
    settings: DecodeSettings

    @staticmethod
    def of(experiment: Experiment, system: str) -> "Stranger":
        held_out = HeldOut.load(experiment.held_out(system).directory)
        settings = experiment.config.systems[system].decode
        grammar = first_grammar(experiment.lang.directory, settings.grammar)
        graphs = [compile_graph(grammar, model, settings.weights) for model in held_out.models]
        return Stranger(held_out, graphs, settings)

    def part(self, utterance: Utterance) -> int:
        return self.held_out.parts.get(utterance.id, 0)

    def nbest(self, utterance: Utterance, features: np.ndarray, count: int) -> list[Hypothesis]:
        part = self.part(utterance)
        model, graph = self.held_out.models[part], self.graphs[part]
        lattice, _ = decode(graph, model.gmms.scores(features, graph.pdfs), self.settings)
        return nbest(lattice, model.lexicon.words, self.settings.weights, count)
