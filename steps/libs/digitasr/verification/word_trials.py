"""Feng and Du's trials: each recognised word of a test set, accepted or not."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.alignment import correct_words, covered_words
from digitasr.evaluation.detection import equal_error_rate
from digitasr.formats.trials import Columns, Group, Trials, join_trials
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers, shards
from digitasr.search.hypothesis import Hypothesis
from digitasr.verification.anti_models import Tokens
from digitasr.verification.thresholds import ability_weight, general_threshold
from digitasr.verification.training import HELD_OUT, Verifiers

_SHARD = 100  # Utterances. Each phone's segments are scored together.
_DECIDED = {"score": float, "steps": int, "general": bool, "per_word": bool}


class Recognised(NamedTuple):
    speaker: str
    features: StoredFeatures  # The verifiers' kind.
    hypothesis: Hypothesis
    reference: Sequence[str]
    times: np.ndarray | None  # Rows of (word, first frame, end), if the reference can be aligned.

    def right(self, ids: Sequence[int]) -> np.ndarray:
        if self.times is None:
            return correct_words(self.reference, self.hypothesis.words)
        return covered_words(self.times, np.c_[ids, self.hypothesis.spans])


def word_trials(
    verifiers: Verifiers,
    model: AcousticModel,
    name: str,
    utterances: Sequence[Recognised],
    workers: Workers,
) -> Trials:
    """Each word's ratio under each verifier, for the set `name` as `model` recognised it."""
    spoken = shards([each for each in utterances if each.hypothesis.words], _SHARD)
    return join_trials(workers.map(partial(_ratios, verifiers, model, name), spoken))


def with_decisions(trials: Trials, abilities: np.ndarray, tuning_set: str | None) -> Trials:
    """The trials, and as the task `words` those of each method with its decisions.

    A speaker's thresholds are fixed on the other speakers of the tuning set, or with none, of the
    same set. So is the number of steps of both descents: the one that is best for MVE alone.
    """
    by_steps: dict[tuple[str, str], dict[int, Columns]] = defaultdict(dict)
    for (_, verifier, name), columns in trials.items():
        method, steps = method_and_steps(verifier)
        by_steps[method, name][steps] = columns
    decided = {}
    for (method, name), own in by_steps.items():
        tuned_on = tuning_set if tuning_set and (method, tuning_set) in by_steps else name
        tuning, alone = by_steps[method, tuned_on], by_steps["mve", tuned_on]
        first = next(iter(own.values()))
        result: Columns = {
            key: np.zeros(len(first["right"]), kind) for key, kind in _DECIDED.items()
        }
        for speaker in np.unique(first["speaker"]):
            rows = first["speaker"] == speaker
            others = next(iter(tuning.values()))["speaker"] != speaker
            steps = _best_steps(alone, others) if len(own) > 1 else next(iter(own))
            scores, right, words = (
                tuning[steps][key][others] for key in ("score", "right", "word")
            )
            threshold = general_threshold(scores, right)
            weight = ability_weight(scores - threshold, right, abilities[words])
            scores, shifts = own[steps]["score"][rows], weight * abilities[first["word"][rows]]
            found = scores, steps, scores > threshold, scores > threshold - shifts
            for key, values in zip(_DECIDED, found, strict=True):
                result[key][rows] = values
        decided[Group("words", method, name)] = {**first, **result}
    return {**decided, **{g: c for g, c in trials.items() if method_and_steps(g.system)[1]}}


def method_and_steps(verifier: str) -> tuple[str, int]:
    """A name such as mve_4 in its two parts. One with no number has 0."""
    method, _, steps = verifier.rpartition("_")
    return (method, int(steps)) if steps.isdigit() else (verifier, 0)


def _best_steps(by_steps: Mapping[int, Columns], rows: np.ndarray) -> int:
    def error(steps: int) -> float:
        scores, right = (by_steps[steps][key][rows] for key in ("score", "right"))
        return equal_error_rate(scores, right) if right.any() and not right.all() else -steps

    return min(by_steps, key=error)


def _ratios(
    verifiers: Verifiers, model: AcousticModel, name: str, shard: Sequence[Recognised]
) -> Trials:
    phones, speakers, words, right = [], [], [], []
    for each in shard:
        features, found = each.features.through(verifiers.papers_frontend), each.hypothesis
        phones.append(Tokens.of(features, model.hmms, found.labels, found.spans, verifiers.units))
        ids = [model.lexicon.word_ids[word] for word in found.words]
        speakers += [each.speaker] * len(ids)
        words += ids
        right += each.right(ids).tolist()
    columns = {"speaker": np.array(speakers), "word": np.array(words), "right": np.array(right)}
    tokens = Tokens.join(phones)
    return {
        Group("steps", method, name): columns | {"score": verifier.word_ratios(tokens)}
        for method, verifier in verifiers.methods.items()
        if method != HELD_OUT
    }
