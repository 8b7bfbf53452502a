#!/usr/bin/env python3
"""Re-rank N-best lists by invariant structure: Suzuki et al., equation 2.

Reads nbest/, EXP/sem and the PLP features. Writes the structure scores in structure/ beside
nbest/, and EXP/ROW/decode_SET for each row of `rescorings` in conf/recipe.yaml.
"""

from functools import lru_cache, partial

from digitasr.evaluation.tuning import Grid
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.hypotheses import Lists, read_nbest
from digitasr.recipe.selection import announce, select_oracle, select_tuned, write_result
from digitasr.recipe.structure import score_structures
from digitasr.search.hypothesis import score_weights


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    config, data = experiment.config, experiment.data
    for system in experiment.rescored:
        for name in data.decoded:
            score_structures(experiment, system, name)

    @lru_cache(maxsize=2)
    def lists(system: str, name: str) -> Lists:
        scores = experiment.structure_scores(system, name).directory
        return read_nbest(experiment.nbest(system, name).directory, scores)

    for name in data.decoded:
        for row, entry in config.rescorings.items():
            first_pass = score_weights(config.systems[entry.source].decode.weights)
            if entry.tune == "oracle" and not data[name].transcribed:
                continue
            if (result := experiment.result(row, name)).needs_making():
                if entry.tune == "oracle":
                    selection = select_oracle(experiment, name, lists(entry.source, name))
                else:
                    grid = Grid(entry.tune, dict.fromkeys(entry.tune, 0.0) | first_pass)
                    selection = select_tuned(experiment, name, grid, partial(lists, entry.source))
                write_result(experiment, result, name, selection, entry.source)
            announce(experiment, result.directory)


if __name__ == "__main__":
    run(main)
