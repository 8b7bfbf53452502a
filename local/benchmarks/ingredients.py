"""What each ingredient of the final recogniser is worth, by leaving it out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from digitasr.evaluation.errors import word_errors
from digitasr.parallel import Workers
from digitasr.recipe.command import open_experiment, step_parser
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.final_decoding import by_speaker
from digitasr.recipe.results import Results
from digitasr.recipe.selection import references
from digitasr.recipe.training import training_corpus
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.model import FinalModel
from digitasr.report.document import Block, Table
from digitasr.search.decoder import search_alignment
from digitasr.search.graph import compile_graph
from digitasr.training.ensemble import train_ensemble

_NEVER = 1e9  # Frames' worth of no change.
IN_DECODING: dict[str, dict[str, float]] = {
    "nothing": {},
    "the second network": {},
    "the Gaussians": {"gaussian_weight": 0, "passes": 0},
    "their fMLLR": {"fmllr_frames": _NEVER},
    "their shifts": {"shift_frames": _NEVER},
}
IN_COPIES = {
    "nothing, from one network trained briefly": (),
    "shuffled and clipped words": ("shuffle",),
    "tempo and loudness": ("tempo", "loudness"),
    "vocal-tract warps": ("warp",),
    "noise, babble and echo": ("noise", "babble", "reverberation"),
    "channels, weak fricatives and masks": ("ripple", "band_limit", "weak_fricatives", "mask"),
}


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = step_parser(__doc__)
    parser.add_argument("--folds", nargs="+", default=[], help="folders of both DATA and EXP")
    parser.add_argument(
        "--brief", type=float, default=0.4, help="the part of the steps to train for"
    )
    given = parser.parse_args(arguments)
    results = Results.of(open_experiment(given), given.folds)

    def row(_: Workers, left_out: str) -> list[object]:
        errors = [_errors(fold, left_out, given.brief) for fold in results.folds]
        return [left_out, *np.sum(errors, axis=0).tolist()]

    rows = results.whole.workers.local.side_by_side(row, [*IN_COPIES, *IN_DECODING])
    yield Table(["left out", *results.sets], [*rows[len(IN_COPIES) :], *rows[: len(IN_COPIES)]])


def _errors(fold: Experiment, left_out: str, brief: float) -> list[int]:
    """The word penalty stays as the whole model chose it."""
    model = FinalModel.load(fold.final.require() / "model")
    hybrid = model.hybrid
    if left_out in IN_COPIES:
        hybrid = _retrained(fold, hybrid, dict.fromkeys(IN_COPIES[left_out], 0.0), brief)
    elif left_out == "the second network":
        hybrid = replace(hybrid, scorers=hybrid.scorers[:1])
    changes: Mapping[str, Any] = IN_DECODING.get(left_out, {})
    model = replace(model, hybrid=replace(hybrid, settings=replace(hybrid.settings, **changes)))
    return [_count(fold, model, name) for name in fold.data.scored]


def _retrained(fold: Experiment, hybrid: Hybrid, off: Mapping[str, float], brief: float) -> Hybrid:
    acoustic, settings = hybrid.acoustic, fold.config.final.scorers
    steps = replace(settings.network.steps, at_one_hour=brief * settings.network.steps.at_one_hour)
    settings = replace(
        settings,
        members=settings.members[:1],
        network=replace(settings.network, steps=steps),
        copies=replace(settings.copies, **off),
    )
    corpus = training_corpus(fold, acoustic.lexicon, acoustic.frontend.options.kind)
    alignments = replace(corpus, workers=Workers()).align(acoustic, 200)
    ensemble = train_ensemble(
        acoustic, alignments, [False for _ in alignments], [], hybrid.bands, settings, Workers()
    )
    return replace(hybrid, scorers=ensemble.scorers, log_priors=ensemble.log_priors)


def _count(fold: Experiment, model: FinalModel, name: str) -> int:
    graph = compile_graph(model.grammar, model.acoustic, model.decode.weights)
    truth, names, errors = references(fold, name), model.acoustic.lexicon.words, 0
    for group in by_speaker(fold.data[name].utterances):
        waveforms = [utterance.samples(model.hybrid.bands.rate) for utterance in group]
        for u, scores in zip(
            group, model.hybrid.scores(waveforms, graph, model.decode), strict=True
        ):
            path = search_alignment(graph, scores.total[:, graph.pdfs], model.decode.beam)
            errors += word_errors(truth[u.id], [names[w] for w in path.words[:, 0]] if path else [])
    return errors
