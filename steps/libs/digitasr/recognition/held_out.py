"""Held-out decoding for the final model, which gives its weights, confidence and threshold.

A cross-validation model, built as the final one is, decodes trials of speakers that are new to it.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np

from digitasr.errors import UserError
from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.selection import Candidates, errors_at
from digitasr.evaluation.tuning import Axes, Grid, choose, search_weights
from digitasr.formats.lattice import Lattice
from digitasr.formats.settings import Count, Positive, Probability, Several, only, setting
from digitasr.parallel import Workers
from digitasr.recognition.calibration_trials import Trial
from digitasr.recognition.model import COMBINED, DecoderInput, FinalModel
from digitasr.search.decoder import DecodeSettings
from digitasr.search.hypothesis import score_weights
from digitasr.search.nbest import winners
from digitasr.verification.calibration import Calibration, Outcome

log = logging.getLogger(__name__)

_STANDARD_ERRORS = 2  # By which other weights must win. These trials may hold only a few errors.


# `oov` is speech outside the vocabulary, and the other kinds are made from the training set.
_WEIGHTS = dict(clean=1, noisy=0.7, harsh=0.5, excerpt=0.5, mixed=0.3, wordless=0.5, oov=1)  # noqa: C408


@dataclass(frozen=True)
class CalibrationSettings:
    utterances: Count = setting(120, "the most, of the held-out speakers")
    weights: Annotated[dict[str, Positive], only(*_WEIGHTS)] = setting(
        _WEIGHTS, "what each kind of trial counts for"
    )
    wordless_share: Probability = setting(0.1, "the chance, in use, of no word at all")
    false_rejections: Probability = setting(0.08, "the share of right strings to reject")
    threshold_range: Several[Probability] = setting((0.05, 0.9), "bounds the threshold")
    amid_other_speech: bool = setting(False, "accept words among other speech")


def calibrated(
    model: FinalModel,
    trials: Sequence[Trial],
    axes: Axes,
    settings: CalibrationSettings,
    workers: Workers,
) -> FinalModel:
    """The threshold rejects a set share of the right strings, as recorded and as excerpts."""
    strings = [each for each in trials if each.kind in ("clean", "noisy")]
    prepared = list(workers.each(partial(_hear, model), strings, "weights"))
    model = replace(model, decode=_tuned(model, strings, prepared, axes, workers))
    others = [(each, None) for each in trials if each.kind not in ("clean", "noisy")]
    jobs = [*zip(strings, prepared, strict=True), *others]
    found = workers.each(partial(_outcome, model, settings), jobs, "calibration")
    outcomes = [(trial.kind, each) for (trial, _), each in zip(jobs, found, strict=True) if each]
    if not outcomes:
        raise UserError(
            "the final model recognises no word in its held-out training speech. Check that the "
            "audio and the text belong together, or train the networks for more steps."
        )
    groups = {COMBINED: model.meter.groups} | {name: (name,) for name in model.meter.groups}
    every = [outcome for _, outcome in outcomes]
    misled = sum(not outcome.in_vocabulary for outcome in every)
    share = (misled + 1) / (sum(not trial.words for trial in trials) + 1)
    calibrations = {
        k: Calibration.fit(v, every, settings.wordless_share, share) for k, v in groups.items()
    }

    right, wrong = list[float](), list[float]()
    for kind, each in outcomes:
        confidence = calibrations[COMBINED].probabilities(each.features)[1]
        if not each.right:
            wrong.append(confidence)
        elif kind in ("clean", "excerpt"):
            right.append(confidence)
    wanted = float(np.quantile(right or [0], settings.false_rejections))
    threshold = min(max(wanted, settings.threshold_range[0]), settings.threshold_range[-1])
    accepted = sum(confidence >= threshold for confidence in wrong)
    log.info(
        "threshold %.3f: of held-out speakers, it rejects %d of %d right strings, "
        "and accepts %d of %d wrong",
        threshold,
        sum(each < threshold for each in right),
        len(right),
        accepted,
        len(wrong),
    )
    return replace(
        model, calibrations=calibrations, threshold=threshold, wrong_confidences=sorted(wrong)
    )


def _hear(model: FinalModel, trial: Trial) -> DecoderInput:
    return model.prepare([trial.samples])[0]


def _tuned(
    model: FinalModel,
    trials: Sequence[Trial],
    prepared: Sequence[DecoderInput],
    axes: Axes,
    workers: Workers,
) -> DecodeSettings:
    """The search's weights that make the fewest errors on whole strings, clean and noisy."""
    settings, names = model.decode, model.acoustic.lexicon.words
    lean = partial(model.lattice, lattice_beam=settings.lattice_beam * 0.6)
    lattices: list[Lattice] = list(workers.threads.each(lean, prepared))
    candidates = Candidates(
        [
            lambda points: {
                str(n): winners(each, names, search_weights(points))
                for n, each in enumerate(lattices)
            }
        ],
        {str(number): str(number) for number in range(len(trials))},
        {str(number): trial.words for number, trial in enumerate(trials)},
    )
    grid = Grid(axes, score_weights(settings.weights))
    choice = choose(grid, partial(errors_at, candidates), _STANDARD_ERRORS)
    (best,) = search_weights([choice.point])
    log.info("language-model weight %g, word penalty %g", *best)
    return replace(settings, **best._asdict())


def _outcome(
    model: FinalModel, settings: CalibrationSettings, job: tuple[Trial, DecoderInput | None]
) -> Outcome | None:
    """Unless words are wanted amid OOV speech, a string that is only a part of what was said is
    wrong, even if each of its words is right."""
    trial, prepared = job
    decoded = model.recognize(prepared or _hear(model, trial))
    if decoded.features is None or not (meaning := model.meaning(decoded.words)):
        return None
    is_whole = settings.amid_other_speech or not trial.has_oov
    return Outcome(
        decoded.features,
        correct_words(trial.words, decoded.words),
        is_whole and meaning == model.meaning(trial.words),
        bool(trial.words),
        settings.weights[trial.kind],
        is_whole and trial.kind != "harsh",
    )
