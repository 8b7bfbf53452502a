"""Decoding an utterance's features, with any of the ways of adapting to it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from digitasr.adaptation.affine import AffineSettings, adapted_scores
from digitasr.adaptation.fmllr import Fmllr
from digitasr.formats.lattice import Lattice
from digitasr.frontend.pipeline import transformed
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.search.decoder import DecodeSettings, best_labels, cut_where_quiet, decode
from digitasr.search.graph import Graph
from digitasr.search.viterbi import Scores

_LONGEST_STRING = 30  # Seconds. A longer recording is decoded in pieces, each of any length.


@dataclass(frozen=True)
class Decoder:
    model: AcousticModel
    graph: Graph
    settings: DecodeSettings
    adapt: AffineSettings | None = None
    fmllr: Fmllr | None = None
    rescale: Callable[[np.ndarray], np.ndarray] | None = None  # A likelihood transformation.
    any_length: Callable[[], Graph] | None = None  # The graph for a long recording, if another.
    first_beam: float | None = None  # Of the passes that adaptation learns from.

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
        if self.first_beam:
            return replace(self.settings, beam=self.first_beam)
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
        """From the scores of all the pdfs."""
        scores = self.rescale(scores) if self.rescale else scores
        return (
            scores
            if scores.shape[1] == len(self.graph.pdfs)
            else scores.take(self.graph.pdfs, axis=1)
        )
