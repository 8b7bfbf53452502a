#!/usr/bin/env python3
"""Train Markov and Nakamura's monophones: mixtures of one size, by Baum-Welch.

Reads the features and text of DATA, LANG, and MODEL. Every iteration aligns anew.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.baum_welch import BaumWelchSettings, train_baum_welch


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "mono_bw"
    OPTIONS: ClassVar = {"--num-iters": "train.iterations", "--components": "train.components"}

    train: BaumWelchSettings = BaumWelchSettings()


def main(step: Step) -> None:
    step.parse(__doc__, "DATA LANG MODEL OUT", Settings)
    training, settings = Training.open(step, Settings)
    source = training.start
    source.require_phones(monophones=True)
    training.write(lambda: train_baum_welch(training.corpus, source.model, settings.train))


if __name__ == "__main__":
    run_step(main)
