#!/usr/bin/env python3
"""Train Kao and Netsch's whole-word models of finite duration, one for each gender.

The defaults suit log mel spectra, from steps/make_fbank.py. The alignments only mark where the
words lie, so they may be of other features.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.errors import UserError
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.whole_words import WholeWordSettings, train_whole_words


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "word"
    OPTIONS: ClassVar = {"--num-iters": "train.iterations", "--normalize": "frontend.normalize"}

    # Ours: log mel spectra and their deltas, every 20 ms.
    frontend: PipelineSettings = PipelineSettings(
        "fbank", "level", "utterance", deltas=1, subsample=2
    )
    train: WholeWordSettings = WholeWordSettings()


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA LANG ALI OUT", Settings)
    training, settings = Training.open(step, Settings)
    source = training.start
    if training.frontend.options.framing != source.model.frontend.options.framing:
        raise UserError(
            f"{given.data} and {given.ali} have different frames. Give their features one "
            "--frame-length, --frame-shift and --snip-edges."
        )
    training.write(
        lambda: train_whole_words(
            training.corpus, source.model, training.alignments, training.frontend, settings.train
        )
    )


if __name__ == "__main__":
    run_step(main)
