#!/usr/bin/env python3
"""Train the final recogniser, calibrate its confidence, and export it.

Reads the speaker-adaptive system, the verifier, the audio of train, and DATA/oov_train if it is
there. Writes EXP/final/model, which can be moved anywhere.
"""

import logging

from digitasr.recipe.command import has_audio, open_experiment, run, step_parser
from digitasr.recipe.final_training import train_final

log = logging.getLogger(__name__)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    if has_audio(experiment) and (product := experiment.final).needs_making():
        with product.making() as directory:
            model = train_final(experiment)
            model.save(directory / "model")
            size = sum(p.size for scorer in model.hybrid.scorers for p in scorer.parameters)
            log.info("%s: %d neural parameters", product.directory / "model", size)


if __name__ == "__main__":
    run(main)
