#!/usr/bin/env python3
"""Decode a data dir into lattices, and score them.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does.

`decode.py --stage N DATA EXP` is the released form, which decodes a stage of the recipe.
"""

import sys

from digitasr.scripting.decoding import decode_data
from digitasr.scripting.released import positional_arguments, run_part
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    decode_data(step, __doc__)


if __name__ == "__main__":
    has_stage = any(word.startswith("--st") for word in sys.argv)
    if has_stage and len(positional_arguments(sys.argv[1:])) == 2:
        run_part("decode")
    run_step(main)
