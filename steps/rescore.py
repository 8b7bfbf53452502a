#!/usr/bin/env python3
"""Re-rank N-best lists by invariant structure: Suzuki et al., equation 2.

Reads nbest/, EXP/sem and the PLP features. Writes the structure scores in structure/ beside
nbest/, and EXP/ROW/decode_SET for each row of `rescorings` in conf/recipe.yaml.
"""

import itertools
from functools import cache
from pathlib import Path

from digitasr.evaluation.tuning import Grid
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.hypotheses import Lists, read_nbest
from digitasr.recipe.selection import announce, select_oracle, select_tuned, write_result
from digitasr.recipe.structure import score_structures
from digitasr.search.hypothesis import score_weights


def rescore(experiment: Experiment, job: tuple[str, str]) -> list[Path]:
    """All the rows that re-rank one system's lists of one set. Returns their directories."""
    (system, name), config, done = job, experiment.config, []
    first_pass = score_weights(config.systems[system].decode.weights)

    @cache
    def lists(of_set: str) -> Lists:
        scores = experiment.structure_scores(system, of_set).directory
        return read_nbest(experiment.nbest(system, of_set).directory, scores)

    for row, entry in config.rescorings.items():
        if entry.source != system or (
            entry.tune == "oracle" and name not in experiment.data.scored
        ):
            continue
        if (result := experiment.result(row, name)).needs_making():
            if entry.tune == "oracle":
                selection = select_oracle(experiment, name, lists(name))
            else:
                grid = Grid(entry.tune, dict.fromkeys(entry.tune, 0.0) | first_pass)
                selection = select_tuned(experiment, name, grid, lists)
            write_result(experiment, result, name, selection, system)
        done.append(result.directory)
    return done


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    jobs = list(itertools.product(experiment.rescored, experiment.data.decoded))
    experiment.side_by_side(lambda own, job: score_structures(own, *job), jobs)
    for directory in itertools.chain(*experiment.side_by_side(rescore, jobs)):
        announce(experiment, directory)


if __name__ == "__main__":
    run(main)
