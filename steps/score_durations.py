#!/usr/bin/env python3
"""Score each hypothesis of N-best lists by how long its words last.

Learns the durations from the alignments in ALI of at most 10,000 utterances of the training data
DATA. Reads nbest/ in each of DECODES, and writes duration/duration.score there.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from digitasr.directories.decode import DecodeDir
from digitasr.directories.model import ModelDir
from digitasr.directories.nbest import (
    Tables,
    nbest_dir,
    nbest_inputs,
    read_nbest,
    score_tables,
    write_tables,
)
from digitasr.errors import UserError
from digitasr.formats.lexicon import Lexicon
from digitasr.models.durations import Durations
from digitasr.parallel import shards
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech
from digitasr.search.hypothesis import Hypothesis

_UTTERANCES = 10_000  # The most that durations are learnt from.
_LISTS_A_JOB = 100


def score_lists(
    durations: Durations, lexicon: Lexicon, lists: Sequence[tuple[str, Sequence[Hypothesis]]]
) -> Tables:
    found = {key: [scored(durations, lexicon, each) for each in own] for key, own in lists}
    return score_tables(found, ["duration"])


def scored(durations: Durations, lexicon: Lexicon, hypothesis: Hypothesis) -> Hypothesis:
    ids = np.array([lexicon.word_ids.get(word, 0) for word in hypothesis.words], int)
    words = np.c_[ids, hypothesis.spans]
    words = words[words[:, 1] < words[:, 2]]  # An imported word may have no frames.
    return hypothesis.with_scores({"duration": float(durations.scores(words, words).sum())})


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA LANG ALI DECODES...", DECODES="decode dirs of ALI's model")
    speech = Speech.open(step, given.data, given.lang)
    source, lexicon = ModelDir.open(given.ali, speech.lang), speech.lang.lexicon

    @cache
    def durations() -> Durations:
        sample = speech.sample(_UTTERANCES)
        alignments = source.alignments(sample.corpus_for(source), sample.features)
        return Durations.fit((each.path.words for each in alignments), len(lexicon.words))

    for path in given.decodes:
        model, nbest = DecodeDir.open(path).model, nbest_dir(path)
        has_its_frames = model.frontend.frame_seconds == source.model.frontend.frame_seconds
        if not (has_its_frames and set(model.lexicon.words) <= set(lexicon.words)):
            raise UserError(
                f"{path} has other words than {given.lang}, or other frames than {given.ali}. Give "
                "those that it was decoded with."
            )
        inputs = [*speech.inputs, *source.alignment_inputs, *nbest_inputs(nbest)]
        if (output := step.output(path / "duration", "scores", inputs)).needs_making():
            with output.making() as directory:
                lists = shards(list(read_nbest(nbest, aligned=False).items()), _LISTS_A_JOB)
                score = partial(score_lists, durations(), lexicon)
                write_tables(directory, step.workers.map(score, lists or [[]]))


if __name__ == "__main__":
    run_step(main)
