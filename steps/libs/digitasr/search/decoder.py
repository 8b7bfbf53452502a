"""Features in, a lattice or a forced alignment out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from digitasr.formats.lattice import Lattice
from digitasr.formats.settings import Count, Positive
from digitasr.models.acoustic import AcousticModel
from digitasr.search.graph import Graph, Weights, expand
from digitasr.search.lattice import make_lattice
from digitasr.search.network import Network
from digitasr.search.viterbi import Path, best_path, search

_ALIGNMENT_MAX_ACTIVE = 2000


@dataclass(frozen=True)
class DecodeSettings:
    """Beams and the penalty are in natural-log likelihood, unscaled."""

    grammar: tuple[Literal["arpa", "length", "loop"], ...]
    lm_weight: Positive
    word_penalty: float
    beam: Positive
    lattice_beam: Positive
    max_active: Count

    @property
    def weights(self) -> Weights:
        return Weights(self.lm_weight, self.word_penalty)


def decode(graph: Graph, scores: np.ndarray, settings: DecodeSettings) -> tuple[Lattice, bool]:
    """The lattice of a score matrix (frames, `graph.pdfs`), and whether the beam was widened."""
    trellis, widened = search(graph, scores, settings.beam, settings.max_active)
    return make_lattice(graph, scores, trellis, settings.lattice_beam), widened


def align(model: AcousticModel, network: Network, features: np.ndarray, beam: float) -> Path | None:
    """The best path through a transcript's network, or None if the utterance is too short."""
    graph = expand(network, model.hmms, Weights())
    scores = model.gmms.scores(features, graph.pdfs)
    return best_path(graph, search(graph, scores, beam, _ALIGNMENT_MAX_ACTIVE)[0])
