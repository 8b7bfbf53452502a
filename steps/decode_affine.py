#!/usr/bin/env python3
"""Decode each utterance twice, with the means adapted to it: Kao and Netsch's r̂ = A r + b.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does.
"""

from digitasr.scripting.decoding import decode_data
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    step.option("--matrix", "adapt.matrix", "the form of A: identity, diagonal or full")
    step.option("--split-by-energy", "adapt.split_by_energy", "two transforms, for loud and quiet")
    decode_data(step, __doc__)


if __name__ == "__main__":
    run_step(main)
