#!/usr/bin/env python3
"""Train Kao and Netsch's inter-digit models: a word's outer thirds depend on its neighbours.

Reads the features and text of DATA, LANG, and MODEL. Every iteration aligns anew.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, add_alignment_options
from digitasr.training.interdigit import InterdigitSettings, train_interdigit


def main(step: Step) -> None:
    step.option("--num-iters", "train.iterations", "of training")
    step.option("--partition", "train.partition", "thirds, or variance")
    add_alignment_options(step)
    given = step.parse(__doc__, "DATA LANG MODEL OUT")
    settings, training = step.setting("train", InterdigitSettings), Training.open(step, given.model)
    source = training.start
    source.require_words(without_contexts=True)
    training.write(lambda: train_interdigit(training.corpus, source.model, settings))


if __name__ == "__main__":
    run_step(main)
