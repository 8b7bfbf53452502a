#!/usr/bin/env python3
"""Train Markov and Nakamura's monophones: mixtures of one size, by Baum-Welch.

Reads the features and text of DATA, LANG, and MODEL. Every iteration aligns anew.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, add_alignment_options
from digitasr.training.baum_welch import BaumWelchSettings, train_baum_welch


def main(step: Step) -> None:
    step.option("--num-iters", "train.iterations", "of training")
    step.option("--components", "train.components", "Gaussians in each state")
    add_alignment_options(step)
    given = step.parse(__doc__, "DATA LANG MODEL OUT")
    settings, training = step.setting("train", BaumWelchSettings), Training.open(step, given.model)
    source = training.start
    source.require_phones(monophones=True)
    training.write(lambda: train_baum_welch(training.corpus, source.model, settings))


if __name__ == "__main__":
    run_step(main)
