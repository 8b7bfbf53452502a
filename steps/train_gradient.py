#!/usr/bin/env python3
"""Train the means of a word model discriminatively: Kao and Netsch's gradient training.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, TrainingSettings
from digitasr.training.discriminant import DiscriminantSettings, train_discriminant


@dataclass(frozen=True)
class Settings(TrainingSettings):
    USUAL = "interdigit_cms_grad"
    OPTIONS: ClassVar = {"--num-iters": "train.iterations"}

    train: DiscriminantSettings = DiscriminantSettings()


def main(step: Step) -> None:
    step.parse(__doc__, "DATA LANG ALI OUT", Settings)
    training, settings = Training.open(step, Settings)
    source = training.start
    source.require_words()
    _, grammar = training.speech.lang.first_grammar(settings.train.grammar)
    training.write(
        lambda: train_discriminant(
            training.corpus, source.model, training.alignments, grammar, settings.train
        ),
        training.speech.lang.grammar_inputs,
    )


if __name__ == "__main__":
    run_step(main)
