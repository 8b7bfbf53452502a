"""Decoding a data dir into lattices, one file for each shard."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from digitasr.formats.lattice import write_lattices
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import shards
from digitasr.recipe.experiment import Experiment
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.graph import Graph

log = logging.getLogger(__name__)


def write_lattices_of(
    experiment: Experiment,
    name: str,
    model: AcousticModel,
    graph: Graph,
    settings: DecodeSettings,
    directory: Path,
) -> None:
    keys = [utterance.id for utterance in experiment.data[name].utterances]
    stored = experiment.stored(model.frontend.options.kind, name)
    jobs = [
        (directory / f"lat.{number}.gz", shard)
        for number, shard in enumerate(shards(list(zip(keys, stored, strict=True))), 1)
    ]
    log.debug("graph: %d nodes, %d arcs", len(graph.column), len(graph.arc_target))
    done = list(experiment.workers.map(partial(_decode, model, graph, settings), jobs, name))
    if widened := [key for keys, _ in done for key in keys]:
        log.info("%s: the beam had to be widened for %s", name, _some(widened))
    if failed := [key for _, keys in done for key in keys]:
        log.warning("%s: too short for any hypothesis, so all deletions: %s", name, _some(failed))


def _decode(
    model: AcousticModel,
    graph: Graph,
    settings: DecodeSettings,
    job: tuple[Path, Sequence[tuple[str, StoredFeatures]]],
) -> tuple[list[str], list[str]]:
    """The utterances that needed a wider beam, and those that got no hypothesis even so."""
    path, shard = job
    lattices, widened = {}, []
    for key, stored in shard:
        scores = model.gmms.scores(stored.through(model.frontend), graph.pdfs)
        lattices[key], was_widened = decode(graph, scores, settings)
        if was_widened and len(lattices[key].source):
            widened.append(key)
    write_lattices(path, lattices)
    return widened, [key for key, lattice in lattices.items() if not len(lattice.source)]


def _some(keys: Sequence[str]) -> str:
    log.debug("%s", " ".join(keys))
    return " ".join(keys[:5]) + (f" and {len(keys) - 5} more (see log/)" if keys[5:] else "")
