#!/usr/bin/env python3
"""Train Suzuki et al.'s statistical edge models on forced alignments of train.

Reads each system that gets rescored, and the PLP features. Writes EXP/sem for `sem.source`, and
EXP/SYSTEM/sem for any other: model.json, model.npz, and the training structures in
structures.scp, one row an edge: two phone ids, then its lengths.
"""

from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.structure import train_scorer


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    for system in experiment.rescored:
        if (product := experiment.sem(system)).needs_making():
            with product.making() as directory:
                train_scorer(experiment, system, directory, product.directory)


if __name__ == "__main__":
    run(main)
