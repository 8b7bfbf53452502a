#!/usr/bin/env python3
"""Add Gaussians to a word model where they are needed: a next step of Kao and Netsch's.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, add_alignment_options
from digitasr.training.needed_mixtures import NeededMixtureSettings, train_needed_mixtures


def main(step: Step) -> None:
    step.option("--growth", "train.growth", "new Gaussians for each pdf")
    add_alignment_options(step)
    given = step.parse(__doc__, "DATA LANG ALI OUT")
    settings, training = (
        step.setting("train", NeededMixtureSettings),
        Training.open(step, given.ali),
    )
    source = training.start
    source.require_words()
    training.write(
        lambda: train_needed_mixtures(training.corpus, source.model, training.alignments, settings)
    )


if __name__ == "__main__":
    run_step(main)
