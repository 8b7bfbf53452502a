#!/usr/bin/env python3
"""Recognise isolated words by structure alone, and by HMMs, under frequency warps.

Reads DATA/isolated, a data dir of one word an utterance. Each speaker is recognised by models
trained on the others as recorded. Writes EXP/isolated/trials.json.
"""

import logging

from digitasr.formats.trials import write_trials
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.isolated import isolated_trials
from digitasr.recipe.selection import report

log = logging.getLogger(__name__)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    if not experiment.data.find("isolated"):
        log.info("left out: %s has no data dir named isolated", experiment.data.directory)
    elif (product := experiment.isolated).needs_making():
        trials = isolated_trials(experiment)
        with product.making() as directory:
            write_trials(directory, trials)
        for group, columns in trials.items():
            report(
                experiment,
                f"%WER {100 * columns['wrong'].mean():.2f} {group.system} on {group.set}",
            )


if __name__ == "__main__":
    run(main)
