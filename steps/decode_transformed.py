#!/usr/bin/env python3
"""Decode with one of Markov and Nakamura's frame-level likelihood transformations.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does. The scores' scale differs, so give --acwt to suit.
"""

from pathlib import Path

from digitasr.scripting.decoding import decode_data
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    step.option("--score", "score", "all, cohort or wmr; with none, the likelihood")
    step.parser.add_argument(
        "--train-data",
        type=Path,
        metavar="DATA",
        help="for cohort: the data dir that the model dir has alignments of",
    )
    decode_data(step, __doc__)


if __name__ == "__main__":
    run_step(main)
