"""Adapting an exported recogniser to labelled calls, judged by cross-validation over speakers."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError, some
from digitasr.formats.datadir import Utterance
from digitasr.parallel import Workers
from digitasr.recognition.claims import Claim
from digitasr.recognition.constraints import Bound
from digitasr.recognition.fine_tuning import Scorer, blended, tuner_of
from digitasr.recognition.labelled import Call, recognised
from digitasr.recognition.model import FinalModel
from digitasr.recognition.passes import Passes
from digitasr.search.viterbi import Path
from digitasr.training.examples import Aligned, Example
from digitasr.training.held_out import Parts
from digitasr.verification.calibration import shift_of, shifted

log = logging.getLogger(__name__)

_PARTS = 3
_LEAST_CALLS = 20
# Of the tuned weights, against the old. The rest keeps what a few callers do not show.
_NEW_SHARES = (0.3, 0.6)
_SUREST = 0.01  # No one call may decide.


class Adapted(NamedTuple):
    model: FinalModel
    is_tuned: bool  # If not, the weights are the old ones, and only the confidence has changed.
    before: Sequence[Call]
    after: Sequence[Call]  # Each by a model that was tuned and calibrated without its speaker.


def adapted(model: FinalModel, utterances: Sequence[Utterance], workers: Workers) -> Adapted:
    speakers = len({each.speaker for each in utterances})
    if speakers < 2 or len(utterances) < _LEAST_CALLS:
        raise UserError(
            f"there are {len(utterances)} calls of {speakers} speakers. Give at least "
            f"{_LEAST_CALLS} of two, so that some can be held out."
        )
    dealt = Parts.deal(utterances, min(speakers, _PARTS))
    numbers = range(dealt.count)
    parts = [[each for each in utterances if dealt.of(each) == number] for number in numbers]
    before = [recognised(model, part, {}, workers) for part in parts]
    tune = tuner_of(model, [_aligned(model, part, workers) for part in parts], workers)
    choices = [*([other for other in numbers if other != number] for number in numbers), numbers]
    *without, whole = workers.side_by_side(lambda _, chosen: tune(chosen), choices)

    def with_share(scorer: Scorer, share: float) -> FinalModel:
        return replace(model, scorer=blended(model.scorer, scorer, share)) if share else model

    tried = {0.0: before}
    for share in _NEW_SHARES:
        pairs = zip(without, parts, strict=True)
        tried[share] = [recognised(with_share(s, share), part, {}, workers) for s, part in pairs]
    share = min(tried, key=lambda share: _badness([call for own in tried[share] for call in own]))
    judged = tried[share]
    recalibrated = [
        call._replace(confidence=shifted(call.confidence, shift))
        for part in judged
        for shift in [_shift([call for other in judged if other is not part for call in other])]
        for call in part
    ]
    best = _recalibrated(with_share(whole, share), [call for part in judged for call in part])
    return Adapted(best, share > 0, [call for part in before for call in part], recalibrated)


def _badness(calls: Sequence[Call]) -> tuple[int, float]:
    """The errors, and the confidences' cross-entropy. A few calls often make as many errors under
    two models, and the second then decides."""
    confidences = np.clip([call.confidence for call in calls], _SUREST, 1 - _SUREST)
    errors = np.array([call.errors for call in calls])
    return errors.sum(), -np.log(np.where(errors, 1 - confidences, confidences)).sum()


def _aligned(model: FinalModel, utterances: Sequence[Utterance], workers: Workers) -> list[Aligned]:
    paths = list(workers.each(partial(_path, model), utterances))
    pairs = list(zip(utterances, paths, strict=True))
    if lost := [utterance.id for utterance, path in pairs if not path]:
        log.warning("not learnt from, as they are not just a string that it knows: %s", some(lost))
    if len(lost) == len(pairs):
        raise UserError("the model can align too few of the calls. Check that the text is theirs.")
    return [Aligned(Example(utterance, (), {}), path) for utterance, path in pairs if path]


def _path(model: FinalModel, utterance: Utterance) -> Path | None:
    """A numeral may have been said in several ways, so the text is decoded as a constraint. Other
    speech would be learnt as silence."""
    if not (constraints := Claim.of(model, utterance.words or ()).constraints(model)):
        return None
    (prepared,) = model.prepare([utterance.samples(model.rate)])
    found = Passes(model, prepared, 1, Bound(model, constraints)).first()
    if not found.words or found.has_other_speech:
        return None
    best, ids = found.candidates[0].hypothesis, model.acoustic.lexicon.word_ids
    return Path(best.labels, np.c_[[ids[word] for word in best.words], best.spans], 0.0)


def _shift(calls: Sequence[Call]) -> float:
    judged = [call for call in calls if call.confidence > 0]
    return shift_of(
        np.array([call.confidence for call in judged]),
        np.array([not call.errors for call in judged]),
    )


def _recalibrated(model: FinalModel, calls: Sequence[Call]) -> FinalModel:
    shift = _shift(calls)
    wrong = [
        *model.wrong_confidences,
        *(call.confidence for call in calls if call.errors and call.confidence > 0),
    ]
    return replace(
        model,
        confidence_shift=model.confidence_shift + shift,
        wrong_confidences=sorted(shifted(each, shift) for each in wrong),
    )
