#!/usr/bin/env python3
"""Choose each utterance's best path under tuned weights, and count the errors.

Reads the lattices in DECODE, and the text of DATA. Writes into DECODE: text, ctm, weights and
scoring_kaldi/. No speaker's own transcripts ever move their weights.
"""

from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.directories.lang import Lang
from digitasr.directories.results import print_errors
from digitasr.scripting.scoring import ScoringSettings, add_tuning_option, score
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    add_tuning_option(step)
    given = step.parse(__doc__, "DATA LANG_OR_GRAPH DECODE", ScoringSettings)
    data, lang = DataDir.open(given.data), Lang.open(given.lang_or_graph, or_graph=True)
    decode = DecodeDir.open(given.decode)
    step.settings(ScoringSettings, decode.path / "..", decode.model)
    score(step, data, lang, decode)
    print_errors(decode.path, data.synthetic)


if __name__ == "__main__":
    run_step(main)
