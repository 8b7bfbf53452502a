#!/usr/bin/env python3
"""Draw N-best lists from the lattices, and print how good the best choice would be.

Reads EXP/SYSTEM/decode_SET/lat.*.gz, for the systems that get rescored or verified, and those
in `nbest_of`. Writes nbest/ beside them: text, *.score, word_times, phone_times, state_times
and ali.gz.
"""

import itertools

from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.details import summary
from digitasr.evaluation.errors import Scored
from digitasr.models.acoustic import AcousticModel
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.hypotheses import lattices_in, write_nbest
from digitasr.recipe.selection import references, report, speakers
from digitasr.search.nbest import nbest, oracle


def make_nbest(experiment: Experiment, job: tuple[str, str]) -> None:
    system, name = job
    product = experiment.nbest(system, name)
    if not product.needs_making():
        return
    model = AcousticModel.load(experiment.exp / system)
    words, weights = model.lexicon.words, experiment.config.systems[system].decode.weights
    truth, lists, closest = references(experiment, name), {}, {}
    for key, lattice in lattices_in(experiment.decode_dir(system, name)):
        lists[key] = nbest(lattice, words, weights, experiment.config.nbest)
        pairs = align_words(truth.get(key, ()), lists[key][0].words if lists[key] else ())
        ids = [model.lexicon.word_ids.get(said, -1) for said, _ in pairs if said]
        closest[key] = [words[word] for word in oracle(lattice, ids)]
    with product.making() as directory:
        write_nbest(directory, lists, model.hmms)
    line = f"{product.directory}: {sum(map(len, lists.values())) / len(lists):.1f} hypotheses each"
    if truth:
        line += f", lattice oracle {summary(Scored(truth, closest, speakers(experiment, name)))[0]}"
    report(experiment, line)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    config = experiment.config
    systems = sorted({*experiment.rescored, config.verifier.source, *config.nbest_of})
    experiment.side_by_side(make_nbest, list(itertools.product(systems, experiment.data.decoded)))


if __name__ == "__main__":
    run(main)
