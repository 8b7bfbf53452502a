"""Decoding a data dir into lattices, one file for each shard."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.adaptation.affine import AffineSettings, adapted_scores
from digitasr.adaptation.fmllr import Fmllr
from digitasr.formats.archive import write_matrices
from digitasr.formats.lattice import Lattice, write_lattices
from digitasr.frontend.pipeline import transformed
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import shards
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import first_grammar
from digitasr.recipe.training import fit_transformations
from digitasr.search.decoder import DecodeSettings, best_labels, cut_where_quiet, decode
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.viterbi import Scores

log = logging.getLogger(__name__)


_LONGEST_STRING = 30  # Seconds. A longer recording is decoded in pieces, each of any length.

Job = tuple[str, StoredFeatures, np.ndarray | None]  # With the speaker's fMLLR transform.


@dataclass(frozen=True)
class Decoder:
    model: AcousticModel
    graph: Graph
    settings: DecodeSettings
    adapt: AffineSettings | None = None
    fmllr: Fmllr | None = None
    rescale: Callable[[np.ndarray], np.ndarray] | None = None  # A likelihood transformation.
    any_length: Callable[[], Graph] | None = None  # The graph for a long recording, if another.

    @staticmethod
    def of(experiment: Experiment, system: str) -> "Decoder":
        entry = experiment.config.systems[system]
        model = AcousticModel.load(experiment.model(system).directory)
        grammar = first_grammar(experiment.lang.directory, entry.decode.grammar)
        graph = compile_graph(grammar, model, entry.decode.weights)
        fmllr = (
            Fmllr(model.adapted_gmms or model.gmms, model.hmms, entry.fmllr)
            if entry.fmllr
            else None
        )
        rescale = any_length = None
        if grammar.is_finite:
            loop = first_grammar(experiment.lang.directory, ["loop"])
            any_length = partial(compile_graph, loop, model, entry.decode.weights)
        if entry.score != "likelihood":
            transformations = fit_transformations(experiment, model, entry.train.beam)
            rescale = partial(transformations.apply, entry.score)
        return Decoder(model, graph, entry.decode, entry.adapt, fmllr, rescale, any_length)

    def decode(
        self, stored: StoredFeatures, transform: np.ndarray | None = None
    ) -> tuple[Lattice, bool]:
        """An utterance's lattice, and whether the beam had to be widened."""
        frontend = self.model.frontend
        features = stored.through(frontend)
        longest = round(_LONGEST_STRING / frontend.frame_seconds)
        if len(features) <= longest:
            energies = stored.energies(frontend) if self.adapt else np.empty(0)
            return self._decode_piece(features, energies, transform)
        energies = stored.energies(frontend)
        loose = replace(self, graph=self.any_length()) if self.any_length else self
        pieces = cut_where_quiet(-energies, longest)
        done = [loose._decode_piece(features[each], energies[each], transform) for each in pieces]
        return Lattice.join([lattice for lattice, _ in done]), any(wider for _, wider in done)

    def _decode_piece(
        self, features: np.ndarray, energies: np.ndarray, transform: np.ndarray | None
    ) -> tuple[Lattice, bool]:
        model, scores = self.model, self._scores(features, transform)
        if self.adapt and len(labels := best_labels(self.graph, scores, self._first_pass)):
            pdfs = model.hmms.labels.pdf[labels]
            scores = self._for_graph(
                adapted_scores(model.gmms, features, energies, pdfs, self.adapt)
            )
        return decode(self.graph, scores, self.settings)

    def speaker_transform(self, utterances: Sequence[StoredFeatures]) -> np.ndarray | None:
        """Each pass decodes with the last one's transform, and estimates the next."""

        def recognised(transform: np.ndarray | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for stored in utterances:
                features = stored.through(self.model.frontend)
                labels = best_labels(
                    self.graph, self._scores(features, transform), self._first_pass
                )
                yield features[: len(labels)], labels

        transform = None
        if self.fmllr:
            for _ in range(self.fmllr.settings.passes):
                transform = self.fmllr.estimate(recognised(transform), transform)
        return transform

    @property
    def _first_pass(self) -> DecodeSettings:
        """It needs no lattice, so its beam can do without some of the lattice's."""
        spare = min(self.settings.lattice_beam, self.settings.beam / 3)
        return replace(self.settings, beam=self.settings.beam - spare)

    def _scores(self, features: np.ndarray, transform: np.ndarray | None) -> Scores:
        gmms = self.model.gmms
        if self.fmllr and transform is not None:
            gmms, features = self.fmllr.gmms, transformed(features, transform)
        if self.rescale:
            return self._for_graph(gmms.scores(features))
        return gmms.lazy_scores(features, self.graph.pdfs)

    def _for_graph(self, scores: np.ndarray) -> np.ndarray:
        """From the scores of all the distributions."""
        scores = self.rescale(scores) if self.rescale else scores
        return (
            scores
            if scores.shape[1] == len(self.graph.pdfs)
            else scores.take(self.graph.pdfs, axis=1)
        )


def write_lattices_of(experiment: Experiment, name: str, decoder: Decoder, directory: Path) -> None:
    """With fMLLR, also trans.ark, which holds the transforms."""
    utterances = experiment.data[name].utterances
    stored = experiment.stored(decoder.model.frontend.options.kind, name)
    alone = decoder.fmllr and decoder.fmllr.settings.per == "utterance"
    owners = [utterance.id if alone else utterance.speaker for utterance in utterances]
    transforms = _transforms(experiment, decoder, owners, stored) if decoder.fmllr else {}
    if transforms:
        write_matrices(directory / "trans.ark", transforms.items(), directory.parent)
    every = [
        (utterance.id, features, transforms.get(owner))
        for utterance, features, owner in zip(utterances, stored, owners, strict=True)
    ]
    jobs = [
        (directory.absolute() / f"lat.{n}.gz", shard) for n, shard in enumerate(shards(every), 1)
    ]
    log.debug("graph: %d nodes, %d arcs", len(decoder.graph.column), len(decoder.graph.arc_target))
    done = list(experiment.workers.map(partial(_decode_shard, decoder), jobs, name))
    if widened := [key for keys, _ in done for key in keys]:
        log.info("%s: the beam had to be widened for %s", name, _some(widened))
    if failed := [key for _, keys in done for key in keys]:
        log.warning("%s: too short for any hypothesis, so all deletions: %s", name, _some(failed))


def _transforms(
    experiment: Experiment,
    decoder: Decoder,
    owners: Sequence[str],
    stored: Sequence[StoredFeatures],
) -> dict[str, np.ndarray]:
    groups = defaultdict(list)
    for owner, features in zip(owners, stored, strict=True):
        groups[owner].append(features)
    found = experiment.workers.map(decoder.speaker_transform, list(groups.values()), "transforms")
    return {owner: np.asarray(each, np.float32) for owner, each in zip(groups, found, strict=True)}


def _decode_shard(decoder: Decoder, job: tuple[Path, Sequence[Job]]) -> tuple[list[str], list[str]]:
    """The utterances that needed a wider beam, and those that got no hypothesis even so."""
    path, shard = job
    lattices, widened = {}, []
    for key, stored, transform in shard:
        lattices[key], was_widened = decoder.decode(stored, transform)
        if was_widened and len(lattices[key].source):
            widened.append(key)
    write_lattices(path, lattices)
    return widened, [key for key, lattice in lattices.items() if not len(lattice.source)]


def _some(keys: Sequence[str]) -> str:
    log.debug("%s", " ".join(keys))
    return " ".join(keys[:5]) + (f" and {len(keys) - 5} more (see log/)" if keys[5:] else "")
