#!/usr/bin/env python3
"""Decode dev and every test set with the systems of one stage, and print their errors.

Reads the models, grammars and features. Writes EXP/SYSTEM/decode_SET: lat.*.gz, text, ctm,
weights and scoring_kaldi/.
"""

import logging
from functools import cache, partial

from digitasr.evaluation.tuning import Grid
from digitasr.formats.lexicon import Lexicon
from digitasr.models.acoustic import AcousticModel
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.decoding import Decoder, write_lattices_of
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.hypotheses import Lists, lattices_in
from digitasr.recipe.selection import announce, select_tuned, write_result
from digitasr.search.hypothesis import score_weights
from digitasr.search.nbest import winners

log = logging.getLogger(__name__)


def decode(experiment: Experiment, system: str) -> None:
    entry = experiment.config.systems[system]
    model = AcousticModel.load(experiment.model(system).require())
    decoder = cache(partial(Decoder.of, experiment, system))
    grid = Grid(entry.tune, score_weights(entry.decode.weights))
    candidates = cache(partial(candidates_of, experiment, system, model.lexicon, grid))

    def search(own: Experiment, name: str) -> None:
        if (lattices := own.lattices(system, name)).needs_making():
            with lattices.making() as directory:
                write_lattices_of(own, name, decoder(), directory)

    def choose(own: Experiment, name: str) -> None:
        if (result := own.result(system, name)).needs_making():
            write_result(own, result, name, select_tuned(own, name, grid, candidates), system)

    for work in (search, choose):
        experiment.side_by_side(work, experiment.data.decoded)


def candidates_of(
    experiment: Experiment, system: str, lexicon: Lexicon, grid: Grid, name: str
) -> Lists:
    lattices = lattices_in(experiment.decode_dir(system, name))
    return {key: winners(lattice, lexicon.words, grid.search_weights) for key, lattice in lattices}


def main() -> None:
    parser = step_parser(__doc__)
    parser.add_argument("--stage", type=int, required=True, help="the stage whose systems to use")
    arguments = parser.parse_args()
    experiment = open_experiment(arguments)
    if not experiment.data.decoded:
        log.warning("%s has no dev or test* to decode", experiment.data.directory)
    systems = experiment.systems_of(arguments.stage)
    experiment.side_by_side(decode, systems)
    for system in systems:
        for name in experiment.data.decoded:
            announce(experiment, experiment.decode_dir(system, name))


if __name__ == "__main__":
    run(main)
