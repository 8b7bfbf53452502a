#!/usr/bin/env python3
"""Decode a data dir with an fMLLR transform for each speaker, found in earlier passes.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does. The transforms are in trans.ark.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.adaptation.fmllr import FmllrSettings
from digitasr.scripting.decoding import DecodingSettings, decode_data
from digitasr.scripting.step import Step, run_step


@dataclass(frozen=True)
class Settings(DecodingSettings):
    USUAL = "sat"
    OPTIONS: ClassVar = {"--silence-weight": "fmllr.silence_weight"}

    fmllr: FmllrSettings | None = FmllrSettings(silence_weight=0.05, passes=4)


def main(step: Step) -> None:
    decode_data(step, __doc__, Settings)


if __name__ == "__main__":
    run_step(main)
