#!/usr/bin/env python3
"""Decode with one of Markov and Nakamura's frame-level likelihood transformations.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does. The scores' scale differs, so give --acwt to suit.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.scripting.decoding import DecodingSettings, decode_data
from digitasr.scripting.step import Step, run_step


@dataclass(frozen=True)
class Settings(DecodingSettings):
    OPTIONS: ClassVar = {"--score": "score"}


def main(step: Step) -> None:
    decode_data(step, __doc__, Settings)


if __name__ == "__main__":
    run_step(main)
