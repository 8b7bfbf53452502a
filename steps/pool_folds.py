#!/usr/bin/env python3
"""Join the folds' hypotheses and score them as one set.

Reads EXP/FOLD/SYSTEM/decode_SET, wherever every fold has it up to date. Writes text, ctm and
scoring_kaldi/ in EXP/SYSTEM/decode_SET.
"""

from digitasr.evaluation.details import write_scoring
from digitasr.formats.ctm import read_ctm, write_ctm
from digitasr.formats.text import read_table, write_table, write_transcripts
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.experiment import FINAL, FINAL_ALONE
from digitasr.recipe.product import Product
from digitasr.recipe.results import Results
from digitasr.recipe.selection import announce


def main() -> None:
    parser = step_parser(__doc__)
    parser.add_argument("--folds", nargs="+", required=True, help="folders of both DATA and EXP")
    arguments = parser.parse_args()
    experiment = open_experiment(arguments)
    results = Results.of(experiment, arguments.folds)
    for system in results.systems:
        for name in results.sets:
            if not (scored := results.scored(system, name)):
                continue
            home = experiment.decode_dir(system, name)
            parts = [fold.result(system, name) for fold in results.folds]
            # What a run on one fold left here would not belong to the pooled text.
            for folder, product in (("structure", "scores"), ("nbest", "nbest"), ("", "lattices")):
                Product(home / folder, product, 0).discard()
            with Product(home, "result", parts[0].stage, inputs=parts).making() as directory:
                write_transcripts(directory / "text", scored.hypotheses)
                write_ctm(
                    directory / "ctm", (w for p in parts for w in read_ctm(p.directory / "ctm"))
                )
                if system in (FINAL, FINAL_ALONE):
                    tables = (read_table(part.directory / "confidence") for part in parts)
                    write_table(
                        directory / "confidence",
                        {k: v for table in tables for k, v in table.items()},
                    )
                write_scoring(directory, scored, home)
            announce(experiment, home)


if __name__ == "__main__":
    run(main)
