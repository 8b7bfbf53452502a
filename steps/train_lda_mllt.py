#!/usr/bin/env python3
"""Train tied triphones on spliced frames, projected by LDA and rotated by MLLT.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.directories.features import check_same_frames
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.scripting.kaldi_options import add_cmvn_options
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.mllt import MlltSettings, train_lda_mllt


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "lda"
    OPTIONS: ClassVar = {"--num-iters": "train.schedule.iterations", "--dim": "train.dimensions"}

    frontend: PipelineSettings = PipelineSettings(normalize="mean", deltas=0, splice=3)
    train: MlltSettings = MlltSettings()


def main(step: Step) -> None:
    add_cmvn_options(step.parser)
    step.parser.add_argument("--splice-opts", metavar="OPTS", help="Kaldi's: see frontend.splice")
    step.parse(__doc__, "LEAVES GAUSSIANS DATA LANG ALI OUT", Settings)
    training, settings = Training.open(step, Settings)
    source, frontend = training.start, training.frontend
    source.require_phones()
    check_same_frames(frontend, source.model.frontend)
    training.write(
        lambda: train_lda_mllt(
            training.corpus, source.model, training.alignments, frontend, settings.train
        )
    )


if __name__ == "__main__":
    run_step(main)
