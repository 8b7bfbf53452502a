#!/usr/bin/env python3
"""Write the recognised words with their times and lattice posteriors, as DECODE/ctm.

A decode dir that has been scored has that file already, and keeps its tuned weights. Any other gets
the search's own weights, or those of --tune-on.
"""

from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.directories.lang import Lang
from digitasr.directories.results import print_errors
from digitasr.outputs.record import Record
from digitasr.scripting.scoring import ScoringSettings, add_tuning_option, score
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    add_tuning_option(step)
    given = step.parse(__doc__, "DATA LANG_OR_GRAPH DECODE", ScoringSettings)
    data, lang = DataDir.open(given.data), Lang.open(given.lang_or_graph, or_graph=True)
    decode = DecodeDir.open(given.decode)
    decode.check_data(data, step.workers)
    step.settings(ScoringSettings, decode.path / "..", decode.model)
    if given.force or given.tune_on or Record(decode.path, "result").fault():
        score(step, data, lang, decode, counting=bool(given.tune_on))
        print_errors(decode.path, data.synthetic)
    print(decode.path / "ctm")


if __name__ == "__main__":
    run_step(main)
