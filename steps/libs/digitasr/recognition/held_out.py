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
from digitasr.formats.settings import Count, Positive, Probability, Several, only, setting
from digitasr.parallel import Workers
from digitasr.recognition.calibration_trials import Trial
from digitasr.recognition.model import COMBINED, FinalModel
from digitasr.recognition.passes import Decoded, Passes, probabilities
from digitasr.recognition.transcriber import TRANSCRIPT
from digitasr.search.hypothesis import Hypothesis
from digitasr.training.oov import Vocabulary
from digitasr.verification.calibration import Calibration, Outcome

log = logging.getLogger(__name__)

_STANDARD_ERRORS = 2  # By which other weights must win. These trials may hold only a few errors.
_TUNED_ON = ("clean", "noisy", "new_voice")
_LISTED = 20  # Strings of each trial, among which the weights choose.

# `oov` is speech outside the vocabulary, and the other kinds are made from the training set.
_WEIGHTS: dict[str, float] = {
    "clean": 1,
    "noisy": 0.7,
    "harsh": 0.5,
    "excerpt": 0.5,
    "new_voice": 0.5,
    "fault": 0.5,
    "mixed": 0.3,
    "wordless": 0.5,
    "oov": 1,
}


@dataclass(frozen=True)
class CalibrationSettings:
    utterances: Count = setting(120, "the most, of the held-out speakers")
    weights: Annotated[dict[str, Positive], only(*_WEIGHTS)] = setting(
        _WEIGHTS, "what each kind of trial counts for"
    )
    wordless_share: Probability = setting(0.1, "the chance, in use, of no word at all")
    false_rejections: Probability = setting(0.08, "the share of right strings to reject")
    threshold_range: Several[Probability] = setting((0.85, 0.9), "bounds the threshold")
    amid_other_speech: bool = setting(False, "accept words among other speech")


def calibrated(
    model: FinalModel,
    trials: Sequence[Trial],
    axes: Axes,
    settings: CalibrationSettings,
    workers: Workers,
) -> FinalModel:
    """The threshold rejects a set share of the right strings, as recorded and as excerpts."""
    words = Vocabulary.of(model.grammar, model.acoustic.lexicon).words
    judge = _Judge(settings, frozenset(model.acoustic.lexicon.words[word] for word in words))
    model = _tuned(model, [each for each in trials if each.kind in _TUNED_ON], judge, axes, workers)
    found = list(workers.each(partial(judge.outcomes, model), trials, "calibration"))
    if not (firsts := [first for first, _ in found if first]):
        raise UserError(
            "the final model recognises no word in its held-out training speech. Check that the "
            "audio and the text belong together, or train the networks for more steps."
        )
    wordless = sum(not judge.words(trial) for trial in trials)

    def fit(groups: Sequence[str], outcomes: Sequence[Outcome]) -> Calibration:
        share = (sum(not each.in_vocabulary for each in outcomes) + 1) / (wordless + 1)
        return Calibration.fit(groups, outcomes, settings.wordless_share, share)

    names = list(firsts[0].features)
    calibrations = {COMBINED: fit(names, firsts)} | {name: fit([name], firsts) for name in names}
    model, judged = replace(model, calibrations=calibrations), [first for first, _ in found]
    if transcriber := model.transcriber:
        unsure = [
            number
            for number, first in enumerate(judged)
            if not first or probabilities(model, first.features)[1] < transcriber.settings.sure
        ]
        for number in unsure:
            judged[number] = found[number][1]
        second = fit([*names, TRANSCRIPT], [each for n in unsure if (each := judged[n])])
        model = replace(model, transcriber=replace(transcriber, calibration=second))

    right, wrong = list[float](), list[float]()
    for trial, each in zip(trials, judged, strict=True):
        if not each:
            continue
        confidence = probabilities(model, each.features)[1]
        if not each.right:
            wrong.append(confidence)
        elif trial.kind in ("clean", "excerpt"):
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
    return replace(model, threshold=threshold, wrong_confidences=sorted(wrong))


@dataclass(frozen=True)
class _Judge:
    """Decodes a trial, and tells whether that came out right."""

    settings: CalibrationSettings
    vocabulary: frozenset[str]

    def words(self, trial: Trial) -> tuple[str, ...]:
        return tuple(word for word in trial.said if word in self.vocabulary)

    def outcomes(self, model: FinalModel, trial: Trial) -> tuple[Outcome | None, Outcome | None]:
        """The outcome of each pass, if it finds a string.

        The first cannot tell "three please" from "three million". So unless words are wanted amid
        OOV speech, a string that is only a part of what was said is wrong.
        """
        passes, words = Passes(model, model.prepare([trial.samples])[0]), self.words(trial)
        first, second = passes.first(), None
        if model.transcriber and passes.may_transcribe(first):
            second = self._outcome(model, trial, passes.second(model.transcriber), trial.said)
        is_whole = self.settings.amid_other_speech or words == trial.said
        return self._outcome(model, trial, first, words if is_whole else None), second

    def _outcome(
        self, model: FinalModel, trial: Trial, decoded: Decoded, truth: Sequence[str] | None
    ) -> Outcome | None:
        if decoded.features is None or not (meaning := model.meaning(decoded.candidates[0].said)):
            return None
        return Outcome(
            decoded.features,
            correct_words(self.words(trial), decoded.words),
            truth is not None and meaning == model.meaning(truth),
            bool(self.words(trial)),
            self.settings.weights[trial.kind],
            truth is not None and trial.kind != "harsh",
        )


def _strings(model: FinalModel, trial: Trial) -> list[Hypothesis]:
    return model.search(model.prepare([trial.samples])[0]).strings(_LISTED)


def _tuned(
    model: FinalModel, trials: Sequence[Trial], judge: _Judge, axes: Axes, workers: Workers
) -> FinalModel:
    """The model with the weights that make the fewest errors on whole strings."""
    lists = list(workers.each(partial(_strings, model), trials, "weights"))
    candidates = Candidates.listed(
        {str(number): own for number, own in enumerate(lists)},
        {str(number): str(number) for number in range(len(trials))},
        {str(number): judge.words(trial) for number, trial in enumerate(trials)},
        workers,
    )
    grid = Grid({name: axes[name] for name in axes if name in model.weights}, model.weights)
    point = choose(grid, partial(errors_at, candidates), _STANDARD_ERRORS).point
    log.info("weights: %s", ", ".join(f"{name} {weight:g}" for name, weight in point.items()))
    (best,) = search_weights([point])
    rescoring = {name: point[name] for name in model.rescoring}
    return replace(model, decode=replace(model.decode, **best._asdict()), rescoring=rescoring)
