#!/usr/bin/env python3
"""Measure speed and memory, and what some things are worth. Prints Markdown.

stages [run.sh's options]   each stage's wall time, CPU time and peak memory; give a new --exp
cluster [the same]          the first process's share of the CPU time, on Dask on loopback
lengths DATA [the same]     as stages, with every ten utterances of a speaker joined into one
kaldi CORPUS DICT WORK      one GMM recipe on our steps and, with --kaldi, on Kaldi's
engine DATA EXP             Gaussian scoring, the search, and hmmlearn beside ours; after stage 12
recognize MODEL AUDIO       the command's time and memory, and the Python call's share of real time
constraints MODEL DL_DIR    string error on valid card numbers spliced from FSDD
callers MODEL DL_DIR        errors and verdicts on FSDD, also over bad lines, and on coffee orders
verify MODEL DL_DIR         the share of true and of wrong texts that is accepted, on FSDD
exchange CORPUS EXP WORK    exported systems in Kaldi, and Kaldi's lattices imported and rescored
importing DATA EXP          the time and memory of importing N-best lists, as the corpus grows
adapt MODEL DL_DIR          `digitasr adapt` on half of FSDD's speakers, judged on the others
serve MODEL DATA            the delay of `digitasr serve` under load, and a long run with bad calls
live MODEL DATA DL_DIR      an idle line, and DATA's strings joined with long noise between them
doubles DATA EXP            the doubled words that are heard as one, with and without durations
ingredients DATA EXP        word errors with each part of the final recogniser left out
encoders DATA EXP NAME...   errors and speed of the system pretrained on each encoder
"""

import importlib
import re
import sys

from digitasr.report.markdown import to_markdown
from digitasr.scripting.running import run, script_parser


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument(
        "what",
        choices=re.findall(r"^([a-z]+) [A-Z[]", __doc__, re.MULTILINE),
    )
    what = parser.parse_args(sys.argv[1:2]).what
    print(to_markdown(importlib.import_module(f"benchmarks.{what}").measure(sys.argv[2:])))


if __name__ == "__main__":
    run(main)
