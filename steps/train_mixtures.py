#!/usr/bin/env python3
"""Add Gaussians to a word model where they are needed: a next step of Kao and Netsch's.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.needed_mixtures import NeededMixtureSettings, train_needed_mixtures


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "interdigit_cms_mix"
    OPTIONS: ClassVar = {"--growth": "train.growth"}

    train: NeededMixtureSettings = NeededMixtureSettings()


def main(step: Step) -> None:
    step.parse(__doc__, "DATA LANG ALI OUT", Settings)
    training, settings = Training.open(step, Settings)
    source = training.start
    source.require_words()
    training.write(
        lambda: train_needed_mixtures(
            training.corpus, source.model, training.alignments, settings.train
        )
    )


if __name__ == "__main__":
    run_step(main)
