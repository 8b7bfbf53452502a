#!/usr/bin/env python3
"""Decode a data dir into lattices, and score them.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does.
"""

from digitasr.scripting.decoding import DecodingSettings, decode_data
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    decode_data(step, __doc__, DecodingSettings)


if __name__ == "__main__":
    run_step(main)
