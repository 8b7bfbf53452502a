"""What each ingredient of the final recogniser is worth, by leaving it out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.experiment import benchmark_step, made, training_corpus
from digitasr.directories.data import DataDir
from digitasr.directories.lang import Lang
from digitasr.evaluation.errors import word_errors
from digitasr.parallel import Workers
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.model import FinalModel
from digitasr.recognition.stored import load_recogniser
from digitasr.recognition.trials import by_speaker
from digitasr.report.document import Block, Table
from digitasr.search.decoder import search_alignment
from digitasr.training.ensemble import EnsembleSettings, train_ensemble
from papers.experiment import Experiment
from papers.results import Results

_NEVER = 1e9  # As a prior count.
IN_DECODING: dict[str, dict[str, float]] = {
    "nothing": {},
    "the Gaussians": {"gaussian_weight": 0, "passes": 0},
    "their fMLLR": {"fmllr_frames": _NEVER},
    "their shifts": {"shift_frames": _NEVER},
}
IN_AUGMENTATION = {
    "nothing, from a network trained briefly": (),
    "tempo and loudness": ("tempo", "loudness"),
    "vocal-tract warps": ("warp",),
    "noise, babble and echo": ("noise", "babble", "reverberation"),
    "channels, weak fricatives and masks": ("ripple", "band_limit", "weak_fricatives", "mask"),
}


def measure(arguments: list[str]) -> Iterator[Block]:
    step = benchmark_step(arguments)
    step.parser.add_argument(
        "--brief", type=float, default=0.4, help="the part of the steps to train for"
    )
    results, given = Results.of(step, __doc__), step.given

    def row(_: Workers, left_out: str) -> list[object]:
        errors = [_errors(fold, left_out, given.brief) for fold in results.folds]
        return [left_out, *np.sum(errors, axis=0).tolist()]

    rows = step.workers.side_by_side(row, [*IN_AUGMENTATION, *IN_DECODING])
    yield Table(
        ["left out", *results.sets], [*rows[len(IN_AUGMENTATION) :], *rows[: len(IN_AUGMENTATION)]]
    )


def _errors(fold: Experiment, left_out: str, brief: float) -> list[int]:
    """The word penalty stays as the whole model chose it."""
    model = load_recogniser(made(fold, "final") / "model")
    if not isinstance(hybrid := model.scorer, Hybrid):
        raise TypeError("the final recogniser is a hybrid")
    if left_out in IN_AUGMENTATION:
        hybrid = _retrained(fold, hybrid, dict.fromkeys(IN_AUGMENTATION[left_out], 0.0), brief)
    changes: Mapping[str, Any] = IN_DECODING.get(left_out, {})
    model = replace(model, scorer=replace(hybrid, settings=replace(hybrid.settings, **changes)))
    return [_count(fold, model, name) for name in fold.scored]


def _retrained(fold: Experiment, hybrid: Hybrid, off: Mapping[str, float], brief: float) -> Hybrid:
    acoustic, settings = hybrid.acoustic, EnsembleSettings()
    steps = replace(settings.network.steps, at_one_hour=brief * settings.network.steps.at_one_hour)
    settings = replace(
        settings,
        members=settings.members[:1],
        network=replace(settings.network, steps=steps),
        augmentation=replace(settings.augmentation, **off),
    )
    alignments = training_corpus(fold, acoustic).align(acoustic, 200)
    ensemble = train_ensemble(
        acoustic, alignments, [False for _ in alignments], [], hybrid.bands, settings, Workers()
    )
    return replace(hybrid, networks=ensemble.members, log_priors=ensemble.log_priors)


def _count(fold: Experiment, model: FinalModel, name: str) -> int:
    data = DataDir.open(fold.data_dir(name))
    truth, names, errors = (
        Lang.open(fold.exp / "lang").references(data),
        model.acoustic.lexicon.words,
        0,
    )
    for group in by_speaker(data.utterances):
        waveforms = [utterance.samples(model.rate) for utterance in group]
        for u, prepared in zip(group, model.prepare(waveforms), strict=True):
            path = search_alignment(
                model.graph, prepared.scores_for(model.graph), model.decode.beam
            )
            errors += word_errors(truth[u.id], [names[w] for w in path.words[:, 0]] if path else [])
    return errors
