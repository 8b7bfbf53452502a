#!/usr/bin/env python3
"""Compute PLP features, equal to Kaldi's.

Reads the audio of DATA. Writes DATA/feats.scp with its archive, utt2num_frames, and feats.json,
which holds the options so that a model can tell whether the features fit it.
"""

from digitasr.scripting.features import make_features
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    make_features(step, __doc__, "plp")


if __name__ == "__main__":
    run_step(main)
