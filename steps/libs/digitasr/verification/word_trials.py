"""Feng and Du's trials: each recognised word of a test set, accepted or not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.formats.trials import Group, Trials, join_trials
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import shards
from digitasr.search.hypothesis import Hypothesis
from digitasr.verification.thresholds import general_threshold, per_word_thresholds
from digitasr.verification.training import HELD_OUT, Verifiers


class Recognised(NamedTuple):
    speaker: str
    features: StoredFeatures  # The verifiers' kind.
    hypothesis: Hypothesis
    reference: Sequence[str]


def word_trials(
    verifiers: Verifiers, model: AcousticModel, name: str, utterances: Sequence[Recognised]
) -> Trials:
    """Each word's ratio under each verifier, for the set `name` as `model` recognised it."""
    spoken = [each for each in utterances if each.hypothesis.words]
    return join_trials(_ratios(verifiers, model, name, shard) for shard in shards(spoken))


def with_decisions(trials: Trials, verifiers: Verifiers, tuning_set: str | None) -> Trials:
    """Whether each kind of threshold accepts each word. A speaker's threshold is fixed on the
    other speakers of the tuning set, or with none, of the same set."""
    decided = {}
    for group, columns in trials.items():
        tuning = trials.get(group._replace(set=tuning_set or group.set), columns)
        general, per_word = np.zeros((2, len(columns["score"])), bool)
        for speaker in np.unique(columns["speaker"]):
            own, others = columns["speaker"] == speaker, tuning["speaker"] != speaker
            scores, right, words = (tuning[name][others] for name in ("score", "right", "word"))
            general[own] = columns["score"][own] > general_threshold(scores, right)
            threshold, multiplier = per_word_thresholds(scores, right, verifiers.abilities[words])
            shifts = multiplier * verifiers.abilities[columns["word"][own]]
            per_word[own] = columns["score"][own] > threshold - shifts
        decided[group] = {**columns, "general": general, "per_word": per_word}
    return decided


def _ratios(
    verifiers: Verifiers, model: AcousticModel, name: str, shard: Sequence[Recognised]
) -> Trials:
    pairs = [(each.features.through(verifiers.frontend), each.hypothesis) for each in shard]
    words = [(each.speaker, word) for each in shard for word in each.hypothesis.words]
    columns = {
        "speaker": np.array([speaker for speaker, _ in words]),
        "word": np.array([model.lexicon.word_ids[word] for _, word in words]),
        "right": np.concatenate([correct_words(e.reference, e.hypothesis.words) for e in shard]),
    }
    return {
        Group("words", method, name): columns | {"score": verifier.word_ratios(model.hmms, pairs)}
        for method, verifier in verifiers.methods.items()
        if method != HELD_OUT
    }
