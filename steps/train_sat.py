#!/usr/bin/env python3
"""Train tied triphones speaker-adaptively, with fMLLR, on the front end of ALI's model.

Reads the features and text of DATA, LANG, and the alignments in ALI. Any transforms there are the
speakers' first.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.formats.settings import NonNegative
from digitasr.models.acoustic import AcousticModel
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.sat import SatSettings, train_sat


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "sat"
    OPTIONS: ClassVar = {
        "--num-iters": "train.schedule.iterations",
        "--silence-weight": "train.fmllr.silence_weight",
    }

    augment_under_hours: NonNegative = 0.5
    train: SatSettings = SatSettings()


def main(step: Step) -> None:
    step.parse(__doc__, "LEAVES GAUSSIANS DATA LANG ALI OUT", Settings)
    training, settings = Training.open(step, Settings)
    source = training.start
    source.require_phones()

    def train() -> AcousticModel:
        transforms = source.transforms()
        return train_sat(
            training.corpus, source.model, training.alignments, transforms, settings.train
        )

    training.write(train)


if __name__ == "__main__":
    run_step(main)
