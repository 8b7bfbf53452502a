#!/usr/bin/env python3
"""Train cross-word tied triphones, on features with their deltas.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.directories.features import check_same_frames
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import (
    Training,
    add_cmvn_options,
    add_schedule_options,
    apply_cmvn_options,
    apply_sizes,
)
from digitasr.training.triphones import TriphoneSettings, train_triphones


def main(step: Step) -> None:
    add_schedule_options(step)
    add_cmvn_options(step)
    given = step.parse(__doc__, "LEAVES GAUSSIANS DATA LANG ALI OUT")
    apply_sizes(step)
    apply_cmvn_options(step)
    settings, training = step.setting("train", TriphoneSettings), Training.open(step, given.ali)
    source, frontend = training.start, training.frontend
    source.require_phones()
    check_same_frames(frontend, source.model.frontend)
    training.write(
        lambda: train_triphones(
            training.corpus, source.model, training.alignments, frontend, settings
        )
    )


if __name__ == "__main__":
    run_step(main)
