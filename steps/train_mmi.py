#!/usr/bin/env python3
"""Train a phone model discriminatively, by boosted maximum mutual information.

Reads the features and text of DATA, LANG, and the model with its alignments in ALI. Writes OUT, a
model dir with ALI's tree. Decode it as you would ALI's model.
"""

import logging

from digitasr.models.acoustic import AcousticModel
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, add_alignment_options
from digitasr.training.mmi import MmiSettings, train_mmi

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    step.option("--boost", "train.boost", "of a path, for each frame in a wrong phone")
    step.option("--num-iters", "train.iterations", "of training")
    step.option("--tau", "train.tau", "frames' worth of no change")
    step.option("--acwt", "train.acwt", "the acoustic scale")
    add_alignment_options(step)
    given = step.parse(
        __doc__,
        "DATA LANG ALI [DENLATS] OUT",
        DENLATS="not used: every path of the word loop competes",
    )
    if given.denlats:
        log.info("%s is not used: every path of the word loop competes", given.denlats)
    settings, training = step.setting("train", MmiSettings), Training.open(step, given.ali)
    source = training.start
    source.require_phones()

    def train() -> AcousticModel:
        _, loop = training.speech.lang.first_grammar(["loop"])
        transforms = source.transforms()
        return train_mmi(source.model, training.alignments, transforms, loop, settings)

    training.write(train)


if __name__ == "__main__":
    run_step(main)
