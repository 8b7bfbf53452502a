"""What a decode step finds out about its wrong strings: which are search errors, and for Kao and
Netsch's oracle columns, what is recognised given each string's true length."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from digitasr.adaptation.decoding import LONGEST_STRING, Decoder, Scorer
from digitasr.directories.decode import DecodeDir, LatticeShard
from digitasr.directories.results import OUTSIDE_GRAMMAR, read_weights, write_search_errors
from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import word_errors
from digitasr.evaluation.tuning import search_weights
from digitasr.formats.lattice import Lattice
from digitasr.formats.text import write_lines, write_transcripts
from digitasr.parallel import Workers
from digitasr.scripting.lattices import DecoderInput
from digitasr.search.decoder import first_pass
from digitasr.search.grammar import length_grammar, restricted
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.search.hypothesis import Hypothesis, score_weights
from digitasr.search.lengths import of_lengths
from digitasr.search.nbest import nbest
from digitasr.search.transcripts import is_search_error

_LONGEST = 20  # Words. A longer string keeps its hypothesis in the oracle columns.

# For each wrong string: whether it is a search error, and the best string of the true length.
_Findings = dict[str, tuple[bool, Sequence[str]]]


class _Wrong(NamedTuple):
    prepared: DecoderInput
    reference: Sequence[str]
    hypothesis: Sequence[str]
    weights: Weights
    lattices: Sequence[Lattice] = ()  # One from each search.


def examine(
    directory: Path,
    decoded: DecodeDir,
    decoder: Decoder,
    prepared: Mapping[str, DecoderInput],
    true_length: bool,
    workers: Workers,
) -> None:
    """Write search_errors, any outside_grammar, and if asked text_true_length. A string is judged
    under the weights that chose it."""
    if not (scored := read_scoring(decoded.path)):
        return
    points, frontend, wrong = read_weights(decoded.path), decoder.model.frontend, {}
    for key, said in scored.references.items():
        if word_errors(said, found := scored.hypotheses[key]):
            seconds = len(prepared[key].stored.raw()) * frontend.options.frame_shift / 1000
            if seconds <= LONGEST_STRING:
                (weights,) = search_weights([points[scored.speakers[key]]])
                wrong[key] = _Wrong(prepared[key], said, found, weights)
    graphs: dict[int, Graph] = {}  # Unlike functools.cache, a dict can be sent to a cluster.

    def graph_of(length: int) -> Graph:
        if length not in graphs:
            graphs[length] = _length_graph(decoder, length)
        return graphs[length]

    def findings(job: tuple[LatticeShard, Mapping[str, _Wrong]]) -> _Findings:
        (shard, own), found = job, {}
        for key, lattices in shard.read().items() if own else ():
            if key in own:
                each = own[key]._replace(lattices=lattices)
                scores = decoder.scorer(*each.prepared)
                oracle = _of_true_length(decoder, graph_of, scores, each) if true_length else ()
                found[key] = _is_lost(decoder, scores, each), oracle
        return found

    of_shards = ({k: wrong[k] for k in keys if k in wrong} for keys in decoded.keys(workers))
    jobs = list(zip(decoded.shards_of_every_search(), of_shards, strict=True))
    found_out = workers.merged(findings, jobs)
    write_search_errors(directory, scored, [key for key, (lost, _) in found_out.items() if lost])
    ids = {key: decoder.model.lexicon.ids_of(said) for key, said in scored.references.items()}
    if outside := [k for k in ids if all(ids[k]) and not restricted(decoder.grammar, ids[k])]:
        write_lines(directory / OUTSIDE_GRAMMAR, outside)
    if true_length:
        text = {**scored.hypotheses, **{key: words for key, (_, words) in found_out.items()}}
        write_transcripts(directory / "text_true_length", text)


def _is_lost(decoder: Decoder, scores: Scorer, wrong: _Wrong) -> bool:
    best = _best_of(decoder, wrong.lattices, wrong.weights)
    cost = -best.total(score_weights(wrong.weights)) if best else math.inf
    words = decoder.model.lexicon.ids_of(wrong.reference)
    return is_search_error(decoder.model, decoder.grammar, words, scores, wrong.weights, cost)


def _of_true_length(
    decoder: Decoder, graph_of: Callable[[int], Graph], scores: Scorer, wrong: _Wrong
) -> Sequence[str]:
    """The best string of the true length: from the lattices, or else by a search."""
    if not (length := len(wrong.reference)):
        return ()
    if len(wrong.hypothesis) == length or length > _LONGEST:
        return wrong.hypothesis
    fitting = [of_lengths(each, [length]) for each in wrong.lattices if len(each.source)]
    if best := _best_of(decoder, fitting, wrong.weights):
        return best.words
    graph, names = graph_of(length), decoder.model.lexicon.words
    found = first_pass(graph, scores(graph), decoder.settings).words
    return [names[word] for word in found] or wrong.hypothesis


def _best_of(decoder: Decoder, lattices: Sequence[Lattice], weights: Weights) -> Hypothesis | None:
    names = decoder.model.lexicon.words
    found = [best for lattice in lattices for best in nbest(lattice, names, weights, 1)]
    return max(found, key=lambda each: each.total(score_weights(weights)), default=None)


def _length_graph(decoder: Decoder, length: int) -> Graph:
    words = sorted({arc.word for arc in decoder.grammar.arcs})
    return compile_graph(length_grammar(words, [length]), decoder.model, decoder.settings.weights)
