#!/usr/bin/env python3
"""Train the systems of one stage, each as its entry in conf/recipe.yaml says.

Reads EXP/lang, the features of train and the system's source. Writes EXP/SYSTEM: model.json,
model.npz, ali.*.gz, labels.txt, unaligned.txt and log/.
"""

import logging

from digitasr.formats.lexicon import read_dict_dir
from digitasr.models.acoustic import AcousticModel
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.methods import METHODS
from digitasr.recipe.training import save_alignments, training_corpus, with_noisy_copies

log = logging.getLogger(__name__)


def train(experiment: Experiment, name: str) -> None:
    system, product = experiment.config.systems[name], experiment.model(name)
    if not product.needs_making():
        return
    lexicon = read_dict_dir(experiment.lang.directory)
    kinds = {experiment.pipeline(each).features for each in (name, system.source or name)}
    corpus = training_corpus(experiment, lexicon, *kinds)
    start = AcousticModel.load(experiment.exp / system.source) if system.source else lexicon
    frontend = [experiment.frontend(system.frontend)] if system.frontend else []
    with product.making() as directory:
        under = system.noisy_copies_under
        speech = with_noisy_copies(experiment, corpus, under) if under else corpus
        model = METHODS[system.method].train(speech, start, *frontend, system.train)
        model.save(directory)
        save_alignments(directory, corpus.align(model, system.train.beam), model.hmms)
        sizes = model.gmms.num_pdfs, len(model.gmms.weights)
        log.info("%s: %d distributions, %d Gaussians", product.directory, *sizes)


def main() -> None:
    parser = step_parser(__doc__)
    parser.add_argument("--stage", type=int, required=True, help="the stage whose systems to train")
    arguments = parser.parse_args()
    experiment = open_experiment(arguments)
    waiting = experiment.systems_of(arguments.stage)
    while ready := [n for n in waiting if experiment.config.systems[n].source not in waiting]:
        experiment.side_by_side(train, ready)
        waiting = [name for name in waiting if name not in ready]


if __name__ == "__main__":
    run(main)
