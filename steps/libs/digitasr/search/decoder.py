"""Features in, a lattice or a forced alignment out."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.formats.settings import Count, Positive, Several, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.scoring import LazyScores
from digitasr.search.graph import Graph, Weights, expand
from digitasr.search.lattice import make_lattice
from digitasr.search.lookahead import MOST_CELLS
from digitasr.search.network import Network
from digitasr.search.viterbi import (
    WIDENINGS,
    Path,
    Scores,
    Trellis,
    best_path,
    exact_search,
    search,
)

PIECE_FRAMES = 3000
_ALIGNMENT_MAX_ACTIVE = 2000

GrammarNames = Several[Literal["arpa", "frequent", "length", "loop"]]


@dataclass(frozen=True)
class DecodeSettings:
    """Beams and the penalty are in natural-log likelihood, unscaled. An `exact` search needs no
    `beam`, but for an utterance that is too long for it on its graph."""

    grammar: GrammarNames
    lm_weight: Positive
    word_penalty: float
    beam: Positive
    lattice_beam: Positive
    max_active: Count
    exact: bool = False

    @property
    def weights(self) -> Weights:
        return Weights(self.lm_weight, self.word_penalty)


class Beams(NamedTuple):
    beam: float
    lattice_beam: float


@dataclass(frozen=True)
class SearchSettings:
    """The search as a user sets it, in which a beam may be left to the model."""

    grammar: GrammarNames = setting(("arpa", "loop"), "the first of these that the lang dir has")
    lm_weight: Positive = 14.0
    word_penalty: float = 20.0
    beam: Positive | Literal["auto"] = setting("auto", "auto is what held-out speech needed")
    lattice_beam: Positive | Literal["auto"] = "auto"
    max_active: Count = setting(20000, "the most states in a frame")

    def with_beams(self, own: Beams) -> DecodeSettings:
        beam = own.beam if self.beam == "auto" else self.beam
        lattice_beam = own.lattice_beam if self.lattice_beam == "auto" else self.lattice_beam
        return DecodeSettings(
            self.grammar, self.lm_weight, self.word_penalty, beam, lattice_beam, self.max_active
        )


WORD_SEARCH = SearchSettings(("arpa", "length", "loop"), lm_weight=4, word_penalty=5)


def decode(graph: Graph, scores: Scores, settings: DecodeSettings) -> tuple[Lattice, bool]:
    """The lattice, and whether the beam was widened."""
    lattices, widened = [], False
    for piece in pieces(graph, scores):
        trellis, wider = _search(graph, piece, settings, settings.lattice_beam)
        lattices.append(make_lattice(graph, piece.matrix, trellis, settings.lattice_beam))
        widened |= wider
    return Lattice.join(lattices), widened


class FirstPass(NamedTuple):
    """The labels, the words and the cost of the best path. With none, the first two are empty."""

    labels: np.ndarray
    words: list[int]
    cost: float


def first_pass(graph: Graph, scores: Scores, settings: DecodeSettings) -> FirstPass:
    labels, words, cost = [], [], 0.0
    for piece in pieces(graph, scores):
        trellis, _ = _search(graph, piece, settings, 0)
        if not (path := best_path(graph, trellis)):
            return FirstPass(np.empty(0, np.int32), [], np.inf)
        labels.append(path.labels)
        words += path.words[:, 0].tolist()
        cost += path.cost
    return FirstPass(np.concatenate(labels), words, cost)


def _search(
    graph: Graph, scores: LazyScores, settings: DecodeSettings, within: float
) -> tuple[Trellis, bool]:
    """Search for the paths `within` so much of the best."""
    if settings.exact and len(graph.column) * len(scores.matrix) <= MOST_CELLS:
        return exact_search(graph, scores, within), False
    return search(graph, scores, settings.beam, settings.max_active)


def pieces(graph: Graph, scores: Scores) -> list[LazyScores]:
    """A long recording is cut where a silence is likeliest, and each piece is a string of its own.

    That bounds the memory of the search, and keeps its time linear.
    """
    scores = LazyScores.of(scores)
    if len(scores.matrix) <= PIECE_FRAMES:
        return [scores]
    matrix, states = scores.complete(), slice(len(graph.final_graph_cost), None)
    silence = matrix[:, np.unique(graph.column[states][graph.word[states] == 0])].max(axis=1)
    cuts = cut_where_quiet(silence - matrix.max(axis=1), PIECE_FRAMES)
    return [LazyScores.of(matrix[piece]) for piece in cuts]


def cut_where_quiet(quiet: np.ndarray, longest: int) -> list[slice]:
    """Pieces of at most `longest` frames, cut where `quiet` stays high for a while."""
    smoothed, cuts = np.convolve(quiet, np.hanning(longest // 100 + 3), "same"), [0]
    while len(quiet) - cuts[-1] > longest:
        first = cuts[-1] + longest // 3
        cuts.append(first + int(smoothed[first : first + longest // 2].argmax()))
    return [slice(*bounds) for bounds in pairwise([*cuts, len(quiet)])]


def align(
    model: AcousticModel,
    network: Network,
    features: np.ndarray,
    beam: float,
    retry_beam: float | None = None,
) -> Path | None:
    """The best path through a transcript's network, or None if the utterance is too short."""
    graph = expand(network, model.hmms, Weights())
    return search_alignment(graph, model.gmms.lazy_scores(features, graph.pdfs), beam, retry_beam)


def search_alignment(
    graph: Graph, scores: Scores, beam: float, retry_beam: float | None = None
) -> Path | None:
    """With no `retry_beam`, the beam is widened for as long as that can help."""
    widenings = (1, retry_beam / beam) if retry_beam else WIDENINGS
    return best_path(graph, search(graph, scores, beam, _ALIGNMENT_MAX_ACTIVE, widenings)[0])
