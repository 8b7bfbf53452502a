#!/usr/bin/env python3
"""Train monophones from a flat start.

Reads the features and text of DATA, and LANG.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

import logging

from digitasr.errors import some
from digitasr.formats.vocabulary import words_said
from digitasr.models.acoustic import AcousticModel
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import (
    Training,
    add_cmvn_options,
    add_schedule_options,
    apply_cmvn_options,
)
from digitasr.training.monophones import MonophoneSettings, train_monophones

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    step.option("--totgauss", "train.schedule.gaussians", "the most Gaussians in all")
    add_schedule_options(step)
    add_cmvn_options(step)
    step.parse(__doc__, "DATA LANG OUT")
    apply_cmvn_options(step)
    settings, training = step.setting("train", MonophoneSettings), Training.open(step)
    lang, data = training.speech.lang, training.speech.data

    def train() -> AcousticModel:
        corpus, said = training.corpus, words_said(lang.references(data))
        trained = lang.lexicon.phones_of(said & lang.lexicon.entries.keys())
        if unseen := sorted(set(lang.lexicon.phones[1:]) - trained):
            log.warning("%s has no speech for the phones %s", data.path, some(unseen))
        return train_monophones(corpus, lang.lexicon, training.frontend, settings)

    training.write(train)


if __name__ == "__main__":
    run_step(main)
