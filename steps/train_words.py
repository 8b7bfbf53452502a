#!/usr/bin/env python3
"""Train Kao and Netsch's whole-word models of finite duration, one for each gender.

The defaults suit log mel spectra, from steps/make_fbank.py. The alignments only mark where the
words lie, so they may be of other features.

Reads the features and text of DATA, LANG, and the alignments in ALI.
Writes OUT, a model dir: model.json, model.npz, the alignments of DATA, and log/.
"""

from digitasr.errors import UserError
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Training, add_alignment_options
from digitasr.training.whole_words import WholeWordSettings, train_whole_words


def main(step: Step) -> None:
    step.option("--num-iters", "train.iterations", "of training")
    step.option("--normalize", "frontend.normalize", "level, or mean for mean subtraction")
    add_alignment_options(step)
    given = step.parse(__doc__, "DATA LANG ALI OUT")
    settings, training = step.setting("train", WholeWordSettings), Training.open(step, given.ali)
    source = training.start
    if training.frontend.options.framing != source.model.frontend.options.framing:
        raise UserError(
            f"{given.data} and {given.ali} have different frames. Give their features one "
            "--frame-length, --frame-shift and --snip-edges."
        )
    training.write(
        lambda: train_whole_words(
            training.corpus, source.model, training.alignments, training.frontend, settings
        )
    )


if __name__ == "__main__":
    run_step(main)
