"""What a decode step finds out about its wrong strings: which are search errors, and for Kao and
Netsch's oracle columns, what is recognised given each string's true length."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.adaptation.decoding import LONGEST_STRING, Decoder
from digitasr.directories.decode import DecodeDir
from digitasr.directories.results import read_weights, write_search_errors
from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import word_errors
from digitasr.evaluation.tuning import search_weights
from digitasr.formats.lattice import Lattice
from digitasr.formats.text import write_transcripts
from digitasr.frontend.stored import StoredFeatures
from digitasr.parallel import Workers
from digitasr.search.grammar import length_grammar
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.search.lengths import of_lengths
from digitasr.search.nbest import arc_costs, best_paths, nbest
from digitasr.search.transcripts import is_search_error
from digitasr.search.viterbi import best_path, search

_LONGEST = 20  # Words. A longer string keeps its hypothesis in the oracle columns.


class _Wrong(NamedTuple):
    stored: StoredFeatures
    transform: np.ndarray | None
    reference: Sequence[str]
    hypothesis: Sequence[str]
    lattice: Lattice
    weights: Weights


def examine(
    directory: Path,
    decoded: DecodeDir,
    decoder: Decoder,
    inputs: Mapping[str, tuple[StoredFeatures, np.ndarray | None]],
    true_length: bool,
    workers: Workers,
) -> None:
    """Write search_errors, and if asked text_true_length. `inputs` has each utterance's features
    and transform. A string is judged under the weights that chose it."""
    if not (scored := read_scoring(decoded.path)):
        return
    points, longest = (
        read_weights(decoded.path),
        LONGEST_STRING / decoder.model.frontend.frame_seconds,
    )
    wrong = {
        key: _Wrong(
            *inputs[key],
            said,
            found,
            decoded.lattices[key],
            search_weights([points[scored.speakers[key]]])[0],
        )
        for key, said in scored.references.items()
        if word_errors(said, found := scored.hypotheses[key])
        and len(inputs[key][0].through(decoder.model.frontend)) <= longest
    }
    graph_of = cache(partial(_length_graph, decoder)) if true_length else None
    findings = dict(
        zip(
            wrong,
            workers.each(partial(_examine, decoder, graph_of), list(wrong.values())),
            strict=True,
        )
    )
    write_search_errors(
        directory, scored, [key for key, (is_lost, _) in findings.items() if is_lost]
    )
    if true_length:
        text = {**scored.hypotheses, **{key: words for key, (_, words) in findings.items()}}
        write_transcripts(directory / "text_true_length", text)


def _examine(
    decoder: Decoder, graph_of: Callable[[int], Graph] | None, wrong: _Wrong
) -> tuple[bool, Sequence[str]]:
    """Whether it is a search error, and the best string of the true length."""
    model, length = decoder.model, len(wrong.reference)
    scores, names = decoder.scorer(wrong.stored, wrong.transform), model.lexicon.words
    paths = best_paths(wrong.lattice, wrong.weights, 1)
    cost = arc_costs(wrong.lattice, wrong.weights)[paths[0]].sum() if paths else math.inf
    words = model.lexicon.ids_of(wrong.reference)
    is_lost = is_search_error(model, decoder.grammar, words, scores, wrong.weights, cost)
    if not graph_of or len(wrong.hypothesis) == length or not 0 < length <= _LONGEST:
        return is_lost, wrong.hypothesis if length or not graph_of else ()
    if paths and (found := nbest(of_lengths(wrong.lattice, [length]), names, wrong.weights, 1)):
        return is_lost, found[0].words
    graph, settings = graph_of(length), decoder.settings
    path = best_path(graph, search(graph, scores(graph), settings.beam, settings.max_active)[0])
    return is_lost, [names[word] for word in path.words[:, 0]] if path else wrong.hypothesis


def _length_graph(decoder: Decoder, length: int) -> Graph:
    words = sorted({arc.word for arc in decoder.grammar.arcs})
    return compile_graph(length_grammar(words, [length]), decoder.model, decoder.settings.weights)
