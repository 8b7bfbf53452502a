"""Feng and Du's trials: each recognised word of the test sets, accepted or not."""

from collections.abc import Iterator

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.formats.trials import Group, Trials, join_trials
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import shards
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.hypotheses import read_nbest
from digitasr.recipe.selection import references
from digitasr.verification.thresholds import general_threshold
from digitasr.verification.training import UNHEARD, Verifiers


def verification_trials(experiment: Experiment, verifiers: Verifiers) -> Trials:
    """Each recognised word's ratio, and whether each kind of threshold accepts it."""
    trials = join_trials(
        part for name in experiment.data.scored for part in _ratios(experiment, verifiers, name)
    )
    decided = {}
    for group, columns in trials.items():
        tuning = trials.get(group._replace(set=experiment.data.tuning_set(group.set)), columns)
        thresholds = np.empty(len(columns["score"]))
        for speaker in np.unique(columns["speaker"]):
            others = tuning["speaker"] != speaker
            own = general_threshold(tuning["score"][others], tuning["right"][others])
            thresholds[columns["speaker"] == speaker] = own
        decided[group] = {
            **columns,
            "general": columns["score"] > thresholds,
            "per_word": columns["score"] > thresholds - verifiers.abilities[columns["word"]],
        }
    return decided


def _ratios(experiment: Experiment, verifiers: Verifiers, name: str) -> Iterator[Trials]:
    source = experiment.config.verifier.source
    model, truth = AcousticModel.load(experiment.exp / source), references(experiment, name)
    lists = read_nbest(experiment.nbest(source, name).directory)
    stored = experiment.stored(verifiers.frontend.options.kind, name)
    pairs = zip(experiment.data[name].utterances, stored, strict=True)
    heard = [(u, features, lists[u.id][0]) for u, features in pairs if u.id in lists]
    for shard in shards([each for each in heard if each[2].words]):
        utterances = [(features.through(verifiers.frontend), best) for _, features, best in shard]
        columns = {
            "speaker": np.array([u.speaker for u, _, best in shard for _ in best.words]),
            "word": np.array([model.lexicon.word_ids[w] for *_, best in shard for w in best.words]),
            "right": np.concatenate([correct_words(truth[u.id], h.words) for u, _, h in shard]),
        }
        yield {
            Group("words", method, name): columns
            | {"score": each.word_ratios(model.hmms, utterances)}
            for method, each in verifiers.methods.items()
            if method != UNHEARD
        }
