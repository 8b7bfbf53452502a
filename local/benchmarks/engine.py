"""Gaussian scoring against NumPy's matrix product, the search, and hmmlearn. All on one core."""

import logging
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.experiment import benchmark_step, features_for, made, training_corpus
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmmlearn_export import gmm_hmm
from digitasr.report.document import Block, Table
from digitasr.search.decoder import WORD_SEARCH, DecodeSettings, SearchSettings, decode, first_pass
from digitasr.search.grammar import loop_grammar
from digitasr.search.graph import Graph, Weights, compile_graph, expand
from digitasr.training.baum_welch import expectations
from papers.experiment import Experiment
from papers.results import Results

_SIZES = ((120, 8), (1800, 5), (500, 30))  # Pdfs, and Gaussians in each.
_UTTERANCES = 40


def measure(arguments: list[str]) -> Iterator[Block]:
    run = Results.of(benchmark_step(arguments), __doc__).whole
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    yield from _scoring()
    yield Table(["system", "best path, frames/s", "with a lattice"], list(_search(run)))
    yield from _against_hmmlearn(run)


def _seconds(work: Callable[[], object], repeats: int = 5) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def _product_rate(size: int) -> float:
    """Operations a second. Which size is fastest depends on the processor's caches."""
    one, other, result = np.ones((3, size, size), np.float32)
    return 2 * size**3 / _seconds(lambda: np.matmul(one, other, out=result), 10 * 2048 // size)


def _scoring() -> Iterator[Block]:
    """Time the Gaussians. All of the time is charged to the matrix product's arithmetic."""
    random = np.random.default_rng(0)
    numpys = max(map(_product_rate, (128, 256, 512, 1024, 2048)))
    frames, rows = random.normal(size=(500, 39)).astype(np.float32), []
    for pdfs, size in _SIZES:
        means = random.normal(size=(pdfs * size, frames.shape[1]))
        gmms = DiagGmms(
            np.arange(pdfs + 1) * size, np.full(len(means), 1 / size), means, 1 + 0 * means
        )
        rate = 2 * gmms.coefficients.size * len(frames) / _seconds(partial(gmms.scores, frames), 20)
        rows.append([f"{pdfs} x {size}", f"{rate / 1e9:.1f}", f"{rate / numpys:.0%}"])
    yield f"NumPy's float32 matrix product reaches {numpys / 1e9:.1f} GFLOPS, at its best size."
    yield Table(["mixtures x Gaussians", "GFLOPS", "of NumPy's"], rows)


def _search(run: Experiment) -> Iterator[list[str]]:
    for system in ("mono", "tri", "word", "interdigit"):
        if run.is_made(run.exp / system, "model"):
            yield [system, *_search_rates(run, system)]


def _settings(run: Experiment, system: str) -> DecodeSettings:
    source = ModelDir.open(run.exp / system)
    return (SearchSettings() if source.model.has_phones else WORD_SEARCH).with_beams(source.beams)


def _search_rates(run: Experiment, system: str) -> Iterator[str]:
    model, settings = AcousticModel.load(run.exp / system), _settings(run, system)
    _, grammar = Lang.open(run.exp / "lang").first_grammar(settings.grammar)
    graph = compile_graph(grammar, model, settings.weights)
    _, stored = features_for(run, model, run.names[-1])
    scores = [
        model.gmms.scores(s.through(model.frontend), graph.pdfs) for s in stored[:_UTTERANCES]
    ]

    def rate(search: Callable[..., object]) -> float:
        seconds = _seconds(lambda: [search(graph, each, settings) for each in scores], 3)
        return sum(map(len, scores)) / seconds

    return (f"{rate(search):,.0f}" for search in (first_pass, decode))


def _against_hmmlearn(run: Experiment) -> Iterator[Block]:
    """Time a Baum-Welch pass over the transcripts, and Viterbi through the word loop."""
    system = run.recipe.values["markov"]["source"]
    model = AcousticModel.load(made(run, system))
    corpus = training_corpus(run, model).sample(_UTTERANCES)
    features = [example.features(model.frontend) for example in corpus.examples]
    aligner, settings = corpus.aligner(model, 200), _settings(run, system)
    transcripts = [
        expand(network, model.hmms, Weights()) for shard in aligner.shards for _, network in shard
    ]
    loop = compile_graph(loop_grammar(range(1, len(model.lexicon.words))), model, Weights())
    theirs = [_as_hmmlearn(model, each) for each in transcripts]
    their_loop = _as_hmmlearn(model, loop)

    def our_paths() -> list[np.ndarray]:
        scores = (model.gmms.scores(each, loop.pdfs) for each in features)
        return [model.hmms.labels.pdf[first_pass(loop, each, settings).labels] for each in scores]

    def their_passes() -> None:
        with np.errstate(all="ignore"):
            for hmm, each in zip(theirs, features, strict=True):
                hmm.fit(each)

    states: list[np.ndarray] = []
    times = {
        "training": (_seconds(lambda: expectations(model, aligner)), _seconds(their_passes, 1)),
        "decoding": (
            _seconds(our_paths),
            _seconds(lambda: states.extend(map(their_loop.predict, features)), 1),
        ),
    }
    times["both"] = tuple(np.sum(list(times.values()), axis=0))
    rows = [[work, f"{a:.3f}", f"{b:.2f}", f"{b / a:.0f}"] for work, (a, b) in times.items()]
    yield Table(
        [f"{system}, {len(features)} utterances", "ours, s", "hmmlearn, s", "times faster"], rows
    )
    pdfs = np.append(loop.pdfs[loop.column[len(loop.final_graph_cost) :]], -1)
    same = np.mean(pdfs[np.concatenate(states)] == np.concatenate(our_paths()))
    yield f"The two best paths agree on {same:.2%} of the frames."


def _as_hmmlearn(model: AcousticModel, graph: Graph) -> Any:
    """The graph's states, and one far from all data that takes what probability they leave."""
    non_emitting, nodes = len(graph.final_graph_cost), len(graph.column)
    arcs = np.zeros((nodes, nodes))
    sources = np.repeat(np.arange(nodes), np.diff(graph.first_arc))
    np.add.at(arcs, (sources, graph.arc_target), np.exp(-graph.arc_cost))
    moves = arcs[:, non_emitting:] + arcs[:, :non_emitting] @ arcs[:non_emitting, non_emitting:]
    moves = np.vstack([moves[non_emitting:], 0 * moves[0], moves[0]])
    moves /= np.maximum(moves.sum(axis=1, keepdims=True), 1)
    moves = np.column_stack([moves, np.maximum(1 - moves.sum(axis=1), 0)])
    gmms = model.gmms.select(np.append(graph.pdfs[graph.column[non_emitting:]], 0))
    hmm = gmm_hmm(moves[-1], moves[:-1], gmms).set_params(n_iter=1)
    hmm.means_[-1] += 100
    return hmm
