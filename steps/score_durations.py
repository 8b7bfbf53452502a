#!/usr/bin/env python3
"""Score each hypothesis of N-best lists by how long its words last.

Learns the durations from the alignments in ALI of the training data DATA. Reads nbest/ in each of
DECODES, and writes duration/duration.score there.
"""

from functools import cache

import numpy as np

from digitasr.directories.decode import DecodeDir
from digitasr.directories.model import ModelDir
from digitasr.directories.nbest import (
    nbest_dir,
    nbest_inputs,
    read_nbest,
    score_tables,
    write_tables,
)
from digitasr.errors import UserError
from digitasr.formats.lexicon import Lexicon
from digitasr.models.durations import Durations
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech
from digitasr.search.hypothesis import Hypothesis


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
        alignments = source.alignments(speech.corpus_for(source), speech.features)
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
                lists = {
                    key: [scored(durations(), lexicon, each) for each in found]
                    for key, found in read_nbest(nbest, aligned=False).items()
                }
                write_tables(directory, [score_tables(lists, ["duration"])])


if __name__ == "__main__":
    run_step(main)
