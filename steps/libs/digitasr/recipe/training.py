"""An experiment's training set, and the alignments kept beside each model."""

import logging
from pathlib import Path

from digitasr.formats.archive import write_alignments
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.text import write_lines
from digitasr.frontend.options import FeatureKind
from digitasr.models.hmm import HmmSet
from digitasr.recipe.experiment import Experiment
from digitasr.training.corpus import Alignments, Corpus, Example

log = logging.getLogger(__name__)


def training_corpus(experiment: Experiment, lexicon: Lexicon, *kinds: FeatureKind) -> Corpus:
    """The training set, with its features of each of `kinds`."""
    stored = {kind: experiment.stored(kind, "train") for kind in kinds}
    examples = [
        Example(
            utterance,
            tuple(lexicon.word_ids[word] for word in lexicon.spoken(utterance.words or ())),
            {kind: features[index] for kind, features in stored.items()},
        )
        for index, utterance in enumerate(experiment.data["train"].utterances)
    ]
    return Corpus(examples, experiment.workers)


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
