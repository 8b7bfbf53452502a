#!/usr/bin/env python3
"""Train tied triphones speaker-adaptively, with fMLLR, on the front end of ALI's model.

Reads the features and text of DATA, LANG, and the alignments in ALI. Any transforms there are the
speakers' first.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.models.acoustic import AcousticModel
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, add_schedule_options, apply_sizes
from digitasr.training.sat import SatSettings, train_sat


def main(step: Step) -> None:
    add_schedule_options(step)
    step.option("--silence-weight", "train.fmllr.silence_weight", "of silence, in fMLLR")
    given = step.parse(__doc__, "LEAVES GAUSSIANS DATA LANG ALI OUT")
    apply_sizes(step)
    settings, training = step.setting("train", SatSettings), Training.open(step, given.ali)
    source = training.start
    source.require_phones()

    def train() -> AcousticModel:
        transforms = source.transforms()
        return train_sat(training.corpus, source.model, training.alignments, transforms, settings)

    training.write(train)


if __name__ == "__main__":
    run_step(main)
