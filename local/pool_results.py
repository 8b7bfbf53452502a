#!/usr/bin/env python3
"""Join the folds' hypotheses and score them as one set.

Reads EXP/FOLD/SYSTEM/decode_SET, wherever every fold has it up to date. Writes text, ctm and
scoring_kaldi/ in EXP/SYSTEM/decode_SET.
"""

from digitasr.directories.results import print_errors
from digitasr.evaluation.details import write_scoring
from digitasr.formats.ctm import read_ctm, write_ctm
from digitasr.formats.text import read_table, write_table, write_transcripts
from digitasr.outputs.fingerprints import files
from digitasr.outputs.output import Output
from digitasr.outputs.record import Record
from digitasr.scripting.step import Step, run_step
from papers.results import Results


def main(step: Step) -> None:
    results = Results.of(step, __doc__)
    if not step.given.folds:
        step.parser.error("give the --folds to pool")
    for system in results.systems:
        for name in results.sets:
            if not (scored := results.scored(system, name)):
                continue
            home = results.whole.exp / system / f"decode_{name}"
            parts = [fold.decode_dir(system, name) for fold in results.folds]
            # What a run on one fold left here would not belong to the pooled text.
            for folder, record in (
                ("structure", "scores"),
                ("nbest", "nbest"),
                ("", "lattices"),
                *(("", name) for name in ("search", "search2", "search3")),
            ):
                Record(home / folder, record).discard()
            inputs = [each for part in parts for each in files(part, "text", "ctm")]
            with Output(home, "result", "pooled", inputs, step.command).making() as directory:
                write_transcripts(directory / "text", scored.hypotheses)
                write_ctm(
                    directory / "ctm", (word for part in parts for word in read_ctm(part / "ctm"))
                )
                if system in results.recognisers:
                    tables = (read_table(part / "confidence") for part in parts)
                    write_table(
                        directory / "confidence", {k: v for each in tables for k, v in each.items()}
                    )
                write_scoring(directory, scored, home)
            print_errors(home, results.whole.synthetic)


if __name__ == "__main__":
    run_step(main)
