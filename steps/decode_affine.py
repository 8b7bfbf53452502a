#!/usr/bin/env python3
"""Decode each utterance twice, with the means adapted to it: Kao and Netsch's r̂ = A r + b.

Reads GRAPH, its model, and the features of DATA. Writes OUT, a decode dir: lat.*.gz, and then as
steps/score.py does.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.adaptation.affine import AffineSettings
from digitasr.scripting.decoding import DecodingSettings, decode_data
from digitasr.scripting.step import Step, run_step


@dataclass(frozen=True)
class Settings(DecodingSettings):
    USUAL = "interdigit_bias"
    OPTIONS: ClassVar = {"--matrix": "adapt.matrix", "--split-by-energy": "adapt.split_by_energy"}

    adapt: AffineSettings | None = AffineSettings()


def main(step: Step) -> None:
    decode_data(step, __doc__, Settings)


if __name__ == "__main__":
    run_step(main)
