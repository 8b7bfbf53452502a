#!/usr/bin/env python3
"""Train a phone model discriminatively, by boosted maximum mutual information.

Reads the features and text of DATA, LANG, and the model with its alignments in ALI. Writes OUT, a
model dir with ALI's tree. Decode it as you would ALI's model.
"""

import logging
from dataclasses import dataclass
from typing import ClassVar

from digitasr.formats.settings import NonNegative
from digitasr.models.acoustic import AcousticModel
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.mmi import MmiSettings, train_mmi

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "mmi"
    OPTIONS: ClassVar = {
        "--num-iters": "train.iterations",
        "--boost": "train.boost",
        "--tau": "train.tau",
        "--acwt": "train.acwt",
    }

    augment_under_hours: NonNegative = 0.5
    train: MmiSettings = MmiSettings()


def main(step: Step) -> None:
    unused = "is not used: every path of the word loop competes"
    if step.parse(__doc__, "DATA LANG ALI [DENLATS] OUT", Settings, DENLATS=unused).denlats:
        log.info("%s %s", step.given.denlats, unused)
    training, settings = Training.open(step, Settings)
    source = training.start
    source.require_phones()

    def train() -> AcousticModel:
        _, loop = training.speech.lang.first_grammar(["loop"])
        transforms = source.transforms()
        return train_mmi(source.model, training.alignments, transforms, loop, settings.train)

    training.write(train)


if __name__ == "__main__":
    run_step(main)
