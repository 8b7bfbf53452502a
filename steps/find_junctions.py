#!/usr/bin/env python3
"""Find which words run into a neighbour with no pause, where inter-digit contexts can matter.

Reads LANG, MODEL, and the features and text of each of the TESTS, which it aligns. Writes
OUT/trials.json, with a trial for each word.
"""

from collections.abc import Sequence

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.features import Features
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir
from digitasr.formats.trials import Columns, Group, join_trials, write_trials
from digitasr.scripting.references import reference_alignments
from digitasr.scripting.step import Step, run_step
from digitasr.training.examples import Aligned

_PAUSE = 0.06  # Seconds, at least.


def junctions(alignments: Sequence[Aligned], frame_seconds: float) -> Columns:
    keys, joined = list[str](), list[bool]()
    for aligned in alignments:
        _, start, end = aligned.path.words.T
        has_no_pause = np.r_[False, start[1:] - end[:-1] < round(_PAUSE / frame_seconds), False]
        joined += (has_no_pause[:-1] | has_no_pause[1:])[: len(start)].tolist()
        keys += [aligned.example.utterance.id] * len(start)
    return {"utterance": np.array(keys), "joined": np.array(joined, bool)}


def main(step: Step) -> None:
    given = step.parse(__doc__, "LANG MODEL TESTS... OUT", TESTS="data dirs with transcripts")
    kinds.expect_free(given.out)
    lang = Lang.open(given.lang)
    marker, sets = (
        ModelDir.open(given.model, lang),
        [Features.of(step.data(p)) for p in given.tests],
    )
    inputs = [*lang.inputs, *marker.inputs]
    inputs += [each for own in sets for each in (*own.inputs, *own.data.label_inputs)]
    if not (output := step.output(given.out, "trials", inputs)).needs_making():
        return
    with output.making() as directory:
        trials, model = {}, marker.model
        for features in sets:
            found = reference_alignments(features, model, {}, step.workers)
            group = Group("junctions", given.model.name, features.data.name)
            trials[group] = junctions(found, model.frontend.frame_seconds)
        write_trials(directory, join_trials([trials]))


if __name__ == "__main__":
    run_step(main)
