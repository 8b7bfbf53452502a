#!/usr/bin/env python3
"""Classify, recognise and verify phones and words with Markov and Nakamura's four scores.

Reads the Baum-Welch monophones, and the system whose forced alignments are the reference.
Writes EXP/markov/trials.json.
"""

from digitasr.formats.trials import read_trials, write_trials
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.selection import report
from digitasr.recipe.transformations import transformation_trials


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    if (product := experiment.transformation_trials).needs_making():
        with product.making() as directory:
            write_trials(directory, transformation_trials(experiment))
    for (task, score, name), trials in read_trials(product.directory).items():
        if task == "words":
            rate = 100 * (1 - trials["right"].mean())
            report(experiment, f"%WER {rate:.2f} {score} on the isolated words of {name}")


if __name__ == "__main__":
    run(main)
