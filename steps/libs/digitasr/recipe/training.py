"""An experiment's training set, and the alignments kept beside each model."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from digitasr.formats.archive import write_alignments
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.resampling import resample
from digitasr.formats.text import write_lines
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureKind
from digitasr.frontend.stored import hold_features
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import HmmSet
from digitasr.recipe.experiment import Experiment
from digitasr.training.corpus import Alignments, Corpus, Example
from digitasr.training.distortions import Distorter, seeded_by
from digitasr.verification.transformations import Transformations, find_cohorts

log = logging.getLogger(__name__)

_COHORT_UTTERANCES = 2000


def training_corpus(experiment: Experiment, lexicon: Lexicon, *kinds: FeatureKind) -> Corpus:
    return transcribed_corpus(experiment, "train", lexicon, *kinds)


def transcribed_corpus(
    experiment: Experiment, name: str, lexicon: Lexicon, *kinds: FeatureKind
) -> Corpus:
    """The utterances of a set that the lexicon can say, with their features of each of `kinds`."""
    stored = {kind: experiment.stored(kind, name) for kind in kinds}
    examples = []
    for index, utterance in enumerate(experiment.data[name].utterances):
        words = lexicon.ids_of(experiment.given_lexicon.spoken(utterance.words or ()))
        if all(words):
            own = {kind: features[index] for kind, features in stored.items()}
            examples.append(Example(utterance, words, own))
    # What a forked job keeps is lost, so a set small enough to be kept is better off in threads.
    kept = all(features[0].kept.maxlen for features in stored.values())
    workers = experiment.workers
    return Corpus(examples, replace(workers, forked=False) if kept else workers)


def with_noisy_copies(experiment: Experiment, corpus: Corpus, hours: float) -> Corpus:
    """A copy of each utterance, as a speaker of its own, if there is less speech than `hours`."""
    options = {kind: experiment.feature_options(kind) for kind in corpus.examples[0].stored}
    (kind, first), *_ = options.items()
    sample = corpus.sample(100).examples
    frames = np.mean([len(example.stored[kind].raw()) for example in sample]) * len(corpus.examples)
    if frames * first.frame_shift / 3.6e6 >= hours or not experiment.data.has_audio:
        return corpus
    distorter = Distorter.of([example.utterance for example in sample], first.rate)

    def copy(example: Example) -> Example:
        utterance, name = example.utterance, f"{example.utterance.id}-noisy"
        noisy = distorter.noisy(utterance.samples(first.rate), seeded_by(utterance, "copy"))
        heard = {k: resample(noisy, first.rate, each.rate) for k, each in options.items()}
        stored = {k: hold_features(compute_features(heard[k], each)) for k, each in options.items()}
        renamed = replace(utterance, id=name, speaker=name)
        return Example(renamed, example.words, stored, copy_of=utterance)

    copies = corpus.workers.threads.each(copy, corpus.examples, "noisy copies")
    return replace(corpus, examples=[*corpus.examples, *copies])


def fit_transformations(
    experiment: Experiment, model: AcousticModel, beam: float
) -> Transformations:
    """Markov and Nakamura's transformations, with the model's cohorts from training data."""
    corpus = training_corpus(experiment, model.lexicon, model.frontend.options.kind)
    alignments = corpus.sample(_COHORT_UTTERANCES).align(model, beam)
    settings = experiment.config.markov.transformations
    return Transformations(find_cohorts(model, alignments, settings.cohort_size), settings)


def save_alignments(directory: Path, alignments: Alignments, hmms: HmmSet) -> None:
    """Write ali.*.gz, labels.txt, which explains their numbers, and unaligned.txt."""
    for number, shard in enumerate(alignments.shards, 1):
        labels = {aligned.example.utterance.id: aligned.path.labels for aligned in shard}
        write_alignments(directory / f"ali.{number}.gz", labels)
    table = hmms.labels
    write_lines(
        directory / "labels.txt",
        (
            f"{n} {hmms.units[table.unit[n]].name} {table.state[n]} {table.pdf[n]} "
            f"{int(table.begins[n])}"
            for n in range(1, len(table.pdf))
        ),
    )
    write_lines(directory / "unaligned.txt", alignments.failed)
    if alignments.failed:
        log.warning(
            "%d utterances are too short for their transcripts and were not trained on: see "
            "unaligned.txt beside the model (the first is %s)",
            len(alignments.failed),
            alignments.failed[0],
        )
