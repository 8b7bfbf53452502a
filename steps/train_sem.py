#!/usr/bin/env python3
"""Train Suzuki et al.'s statistical edge models on forced alignments of train.

Reads each system that gets rescored, and the PLP features. Writes EXP/sem for `sem.source`, and
EXP/SYSTEM/sem for any other: model.json, model.npz, and the training structures in
structures.scp, one row an edge: two phone ids, then its lengths.
"""

from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.structure import train_scorer


def train(experiment: Experiment, system: str) -> None:
    if (product := experiment.sem(system)).needs_making():
        with product.making() as directory:
            train_scorer(experiment, system, directory, product.directory)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    experiment.side_by_side(train, experiment.rescored)


if __name__ == "__main__":
    run(main)
