#!/usr/bin/env python3
"""Train monophones from a flat start.

Reads the features and text of DATA, and LANG.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

import logging
from dataclasses import dataclass
from typing import ClassVar

from digitasr.errors import some
from digitasr.formats.vocabulary import words_said
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.models.acoustic import AcousticModel
from digitasr.scripting.kaldi_options import add_cmvn_options
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.monophones import MonophoneSettings, train_monophones

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "mono"
    OPTIONS: ClassVar = {
        "--num-iters": "train.schedule.iterations",
        "--totgauss": "train.schedule.gaussians",
    }

    frontend: PipelineSettings = PipelineSettings()
    train: MonophoneSettings = MonophoneSettings()


def main(step: Step) -> None:
    add_cmvn_options(step.parser)
    step.parse(__doc__, "DATA LANG OUT", Settings)
    training, settings = Training.open(step, Settings)
    lang, data = training.speech.lang, training.speech.data

    def train() -> AcousticModel:
        corpus, said = training.corpus, words_said(lang.references(data))
        trained = lang.lexicon.phones_of(said & lang.lexicon.entries.keys())
        if unseen := sorted(set(lang.lexicon.phones[1:]) - trained):
            log.warning("%s has no speech for the phones %s", data.path, some(unseen))
        return train_monophones(corpus, lang.lexicon, training.frontend, settings.train)

    training.write(train)


if __name__ == "__main__":
    run_step(main)
