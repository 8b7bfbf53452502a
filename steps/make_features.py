#!/usr/bin/env python3
"""Compute MFCC, PLP and log mel features for every data dir.

Reads the audio and the front-end files in conf/. Writes EXP/features/KIND/SET: feats.scp and
each speaker's cmvn.scp, with their archives.
"""

import logging
from typing import get_args

from digitasr.frontend.options import FeatureKind
from digitasr.frontend.stored import write_features
from digitasr.recipe.command import open_experiment, run, step_parser

log = logging.getLogger(__name__)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    for name in experiment.data.names:
        utterances = experiment.data[name].utterances
        for kind in get_args(FeatureKind):
            product, options = experiment.features(kind, name), experiment.feature_options(kind)
            if product.needs_making():
                with product.making() as directory:
                    home = product.directory
                    write_features(directory, home, utterances, options, experiment.workers)
                log.info("%s: %d utterances at %d Hz", home, len(utterances), options.rate)


if __name__ == "__main__":
    run(main)
