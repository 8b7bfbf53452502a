#!/usr/bin/env python3
"""Train the means of a word model discriminatively: Kao and Netsch's gradient training.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, add_alignment_options
from digitasr.training.discriminant import DiscriminantSettings, train_discriminant


def main(step: Step) -> None:
    step.option("--num-iters", "train.iterations", "rounds of recognising the training data")
    add_alignment_options(step)
    given = step.parse(__doc__, "DATA LANG ALI OUT")
    settings, training = (
        step.setting("train", DiscriminantSettings),
        Training.open(step, given.ali),
    )
    source = training.start
    source.require_words()
    training.write(
        lambda: train_discriminant(training.corpus, source.model, training.alignments, settings)
    )


if __name__ == "__main__":
    run_step(main)
