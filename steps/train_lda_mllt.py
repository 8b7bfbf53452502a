#!/usr/bin/env python3
"""Train tied triphones on spliced frames, projected by LDA and rotated by MLLT.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.directories.features import check_same_frames
from digitasr.errors import UserError
from digitasr.formats.settings import read_value
from digitasr.scripting.kaldi_options import nested_options
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import (
    Training,
    add_cmvn_options,
    add_schedule_options,
    apply_cmvn_options,
    apply_sizes,
)
from digitasr.training.mllt import MlltSettings, train_lda_mllt

_KALDIS_CONTEXT = "4"  # On a side that --splice-opts leaves out.


def apply_splice_options(step: Step) -> None:
    sides = ("left-context", "right-context")
    if found := nested_options(step.given.splice_opts or "", "--splice-opts", sides):
        left, right = (found.get(side, _KALDIS_CONTEXT) for side in sides)
        if left != right:
            raise UserError(
                "--splice-opts with unequal contexts is not built here. Make them equal."
            )
        step.change("frontend.splice", read_value(left))


def main(step: Step) -> None:
    step.parser.add_argument(
        "--splice-opts",
        metavar="OPTS",
        help='as "--left-context=3 --right-context=3": see frontend.splice',
    )
    step.option("--dim", "train.dimensions", "the most dimensions after LDA")
    add_schedule_options(step)
    add_cmvn_options(step)
    given = step.parse(__doc__, "LEAVES GAUSSIANS DATA LANG ALI OUT")
    apply_sizes(step)
    apply_cmvn_options(step)
    apply_splice_options(step)
    settings, training = step.setting("train", MlltSettings), Training.open(step, given.ali)
    source, frontend = training.start, training.frontend
    source.require_phones()
    check_same_frames(frontend, source.model.frontend)
    training.write(
        lambda: train_lda_mllt(
            training.corpus, source.model, training.alignments, frontend, settings
        )
    )


if __name__ == "__main__":
    run_step(main)
