"""Decoding an utterance's features, with any of the ways of adapting to it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from digitasr.adaptation.affine import AffineSettings, adapted_scores
from digitasr.adaptation.fmllr import Fmllr
from digitasr.formats.lattice import Lattice
from digitasr.frontend.pipeline import transformed
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.search.decoder import DecodeSettings, FirstPass, cut_where_quiet, decode, first_pass
from digitasr.search.grammar import Grammar
from digitasr.search.graph import Graph, Weights, compile_graph, expand
from digitasr.search.lengths import of_lengths
from digitasr.search.nbest import best_paths
from digitasr.search.network import Network
from digitasr.search.viterbi import Scores

LONGEST_STRING = 30  # Seconds. A longer recording is decoded in pieces, each of any length.

Scorer = Callable[[Graph], Scores]  # One utterance's scores, for the pdfs of any graph.


@dataclass(frozen=True)
class Decoder:
    model: AcousticModel
    grammar: Grammar
    network: Network  # The grammar, compiled.
    settings: DecodeSettings
    adapt: AffineSettings | None = None
    fmllr: Fmllr | None = None
    rescale: Callable[[np.ndarray], np.ndarray] | None = None  # A likelihood transformation.
    first_beam: float | None = None  # Of the passes that adaptation learns from,
    first_decoder: "Decoder | None" = None  # and what makes them, if not this.

    @cached_property
    def graph(self) -> Graph:
        """The one to search. For a grammar of lengths, it is the word loop."""
        loop = self.grammar.as_loop()
        return compile_graph(loop, self.model, self.settings.weights) if loop else self._whole_graph

    def under(self, weights: Weights) -> "Decoder":
        """This decoder under other weights. It adapts alike, so their scores can be compared.

        A path pays for a word all at once, so the beam grows by the change in that cost.
        """
        change = self.settings.weights.distance(weights, len(self.model.lexicon.words))
        settings = replace(self.settings, **weights._asdict(), beam=self.settings.beam + change)
        return replace(self, settings=settings, first_decoder=self)

    def decode(
        self, stored: StoredFeatures, transform: np.ndarray | None = None
    ) -> tuple[Lattice, bool]:
        """An utterance's lattice, and whether the beam had to be widened."""
        frontend = self.model.frontend
        features = stored.through(frontend)
        longest = round(LONGEST_STRING / frontend.frame_seconds)
        if len(features) <= longest:
            return self._decode_string(self.scorer(stored, transform))
        energies = stored.energies(frontend)
        pieces = cut_where_quiet(-energies, longest)
        scorers = (self._scorer(features[each], energies[each], transform) for each in pieces)
        done = [decode(self.graph, scores(self.graph), self.settings) for scores in scorers]
        return Lattice.join([lattice for lattice, _ in done]), any(wider for _, wider in done)

    def best_path(self, scores: np.ndarray) -> FirstPass:
        """The best path in the grammar, from the scores of all the pdfs. It makes no lattice."""
        found = first_pass(self.graph, self._for_graph(scores, self.graph), self.settings)
        if self._is_relaxed and len(found.words) not in self.grammar.finals:
            graph = self._whole_graph
            return first_pass(graph, self._for_graph(scores, graph), self.settings)
        return found

    def scorer(self, stored: StoredFeatures, transform: np.ndarray | None = None) -> Scorer:
        """What scores an utterance for any graph, under the decoder's adaptation."""
        frontend = self.model.frontend
        energies = stored.energies(frontend) if self.adapt else np.empty(0)
        return self._scorer(stored.through(frontend), energies, transform)

    def speaker_transform(self, utterances: Sequence[StoredFeatures]) -> np.ndarray | None:
        """Each pass decodes with the last one's transform, and estimates the next. Once two passes
        in a row agree on an utterance's words, it keeps its labels."""
        heard: dict[int, FirstPass] = {}
        settled = set()

        def recognised(transform: np.ndarray | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for number, stored in enumerate(utterances):
                features = stored.through(self.model.frontend)
                if number not in settled:
                    scores = self._scores(features, transform, self.graph)
                    found = first_pass(self.graph, scores, self._first_pass)
                    if number in heard and found.words == heard[number].words:
                        settled.add(number)
                    heard[number] = found
                yield features[: len(heard[number].labels)], heard[number].labels

        transform = None
        if self.fmllr:
            for _ in range(self.fmllr.settings.passes):
                transform = self.fmllr.estimate(recognised(transform), transform)
        return transform

    def _decode_string(self, scores: Scorer) -> tuple[Lattice, bool]:
        lattice, widened = decode(self.graph, scores(self.graph), self.settings)
        if not (self._is_relaxed and len(lattice.source)):
            return lattice, widened
        (best,) = best_paths(lattice, self.settings.weights, 1)
        if np.count_nonzero(lattice.word[best]) in self.grammar.finals:
            return of_lengths(lattice, self.grammar.finals.keys()), widened
        return decode(self._whole_graph, scores(self._whole_graph), self.settings)

    @cached_property
    def _is_relaxed(self) -> bool:
        return self.grammar.as_loop() is not None

    @cached_property
    def _whole_graph(self) -> Graph:
        return expand(self.network, self.model.hmms, self.settings.weights)

    @property
    def _first_pass(self) -> DecodeSettings:
        """The settings of a first pass, whose beam can be narrower, as it needs no lattice."""
        spare = min(self.settings.lattice_beam, self.settings.beam / 3)
        return replace(self.settings, beam=self.first_beam or self.settings.beam - spare)

    def _scorer(
        self, features: np.ndarray, energies: np.ndarray, transform: np.ndarray | None
    ) -> Scorer:
        if self.first_decoder:
            return self.first_decoder._scorer(features, energies, transform)
        model, scores = self.model, partial(self._scores, features, transform)
        if self.adapt and len(
            labels := first_pass(self.graph, scores(self.graph), self._first_pass).labels
        ):
            pdfs = model.hmms.labels.pdf[labels]
            return partial(
                self._for_graph, adapted_scores(model.gmms, features, energies, pdfs, self.adapt)
            )
        return scores

    def _scores(self, features: np.ndarray, transform: np.ndarray | None, graph: Graph) -> Scores:
        gmms = self.model.gmms
        if self.fmllr and transform is not None:
            gmms, features = self.fmllr.gmms, transformed(features, transform)
        if self.rescale:
            return self._for_graph(gmms.scores(features), graph)
        return gmms.lazy_scores(features, graph.pdfs)

    def _for_graph(self, scores: np.ndarray, graph: Graph) -> np.ndarray:
        """The columns that a graph needs, from the scores of all the pdfs."""
        scores = self.rescale(scores) if self.rescale else scores
        return scores if scores.shape[1] == len(graph.pdfs) else scores.take(graph.pdfs, axis=1)
