"""Decoding a data dir into lattices, one file for each shard."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.adaptation.affine import AffineSettings, adapted_scores
from digitasr.formats.lattice import Lattice, write_lattices
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import shards
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import first_grammar
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.viterbi import best_path, search

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Decoder:
    model: AcousticModel
    graph: Graph
    settings: DecodeSettings
    adapt: AffineSettings | None

    @staticmethod
    def of(experiment: Experiment, system: str) -> "Decoder":
        entry = experiment.config.systems[system]
        model = AcousticModel.load(experiment.model(system).directory)
        grammar = first_grammar(experiment.lang.directory, entry.decode.grammar)
        graph = compile_graph(grammar, model, entry.decode.weights)
        return Decoder(model, graph, entry.decode, entry.adapt)

    def decode(self, stored: StoredFeatures) -> tuple[Lattice, bool]:
        """An utterance's lattice, and whether the beam had to be widened."""
        model, graph, settings = self.model, self.graph, self.settings
        features = stored.through(model.frontend)
        scores = model.gmms.scores(features, graph.pdfs)
        if self.adapt:
            trellis, _ = search(graph, scores, settings.beam, settings.max_active)
            if first_pass := best_path(graph, trellis):
                pdfs = model.hmms.labels.pdf[first_pass.labels]
                energies = stored.energies(model.frontend)
                scores = adapted_scores(model.gmms, features, energies, pdfs, self.adapt)
                scores = np.take(scores, graph.pdfs, axis=1)
        return decode(graph, scores, settings)


def write_lattices_of(experiment: Experiment, name: str, decoder: Decoder, directory: Path) -> None:
    keys = [utterance.id for utterance in experiment.data[name].utterances]
    stored = experiment.stored(decoder.model.frontend.options.kind, name)
    jobs = [
        (directory / f"lat.{number}.gz", shard)
        for number, shard in enumerate(shards(list(zip(keys, stored, strict=True))), 1)
    ]
    log.debug("graph: %d nodes, %d arcs", len(decoder.graph.column), len(decoder.graph.arc_target))
    done = list(experiment.workers.map(partial(_decode_shard, decoder), jobs, name))
    if widened := [key for keys, _ in done for key in keys]:
        log.info("%s: the beam had to be widened for %s", name, _some(widened))
    if failed := [key for _, keys in done for key in keys]:
        log.warning("%s: too short for any hypothesis, so all deletions: %s", name, _some(failed))


def _decode_shard(
    decoder: Decoder, job: tuple[Path, Sequence[tuple[str, StoredFeatures]]]
) -> tuple[list[str], list[str]]:
    """The utterances that needed a wider beam, and those that got no hypothesis even so."""
    path, shard = job
    lattices, widened = {}, []
    for key, stored in shard:
        lattices[key], was_widened = decoder.decode(stored)
        if was_widened and len(lattices[key].source):
            widened.append(key)
    write_lattices(path, lattices)
    return widened, [key for key, lattice in lattices.items() if not len(lattice.source)]


def _some(keys: Sequence[str]) -> str:
    log.debug("%s", " ".join(keys))
    return " ".join(keys[:5]) + (f" and {len(keys) - 5} more (see log/)" if keys[5:] else "")
