#!/usr/bin/env python3
"""Train Kao and Netsch's inter-digit models: a word's outer thirds depend on its neighbours.

Reads the features and text of DATA, LANG, and MODEL. Every iteration aligns anew.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.interdigit import InterdigitSettings, train_interdigit


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "interdigit"
    OPTIONS: ClassVar = {"--num-iters": "train.iterations", "--partition": "train.partition"}

    train: InterdigitSettings = InterdigitSettings()


def main(step: Step) -> None:
    step.parse(__doc__, "DATA LANG MODEL OUT", Settings)
    training, settings = Training.open(step, Settings)
    source = training.start
    source.require_words(without_contexts=True)
    training.write(lambda: train_interdigit(training.corpus, source.model, settings.train))


if __name__ == "__main__":
    run_step(main)
