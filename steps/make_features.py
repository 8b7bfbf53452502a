#!/usr/bin/env python3
"""Compute MFCC, PLP and log mel features for every data dir.

Reads the audio and the front-end files in conf/. Writes EXP/features/KIND/SET: feats.scp and
each speaker's cmvn.scp, with their archives.
"""

import logging
from collections import defaultdict
from contextlib import ExitStack
from typing import get_args

from digitasr.frontend.options import FeatureKind, FeatureOptions
from digitasr.frontend.stored import write_features
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.product import Product

log = logging.getLogger(__name__)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    for name in experiment.data.names:
        utterances = experiment.data[name].utterances
        # Kinds with the same frames share their spectra.
        groups: dict[object, dict[FeatureOptions, Product]] = defaultdict(dict)
        for kind in get_args(FeatureKind):
            if (product := experiment.features(kind, name)).needs_making():
                options = experiment.feature_options(kind)
                groups[options.analysis][options] = product
        for products in groups.values():
            with ExitStack() as stack:
                places = {
                    k: (stack.enter_context(p.making()), p.directory) for k, p in products.items()
                }
                write_features(places, utterances, experiment.workers)
            for options, product in products.items():
                log.info(
                    "%s: %d utterances at %d Hz", product.directory, len(utterances), options.rate
                )


if __name__ == "__main__":
    run(main)
