#!/usr/bin/env python3
"""Decode a data dir with an fMLLR transform for each speaker, found in earlier passes.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does. The transforms are in trans.ark.
"""

from digitasr.scripting.decoding import decode_data
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    step.option("--silence-weight", "fmllr.silence_weight", "of silence, in fMLLR")
    decode_data(step, __doc__)


if __name__ == "__main__":
    run_step(main)
