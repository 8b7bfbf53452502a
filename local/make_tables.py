#!/usr/bin/env python3
"""Gather every up-to-date result into tables, and print the word errors.

Reads EXP/SYSTEM/decode_SET, or with --folds those of each fold. Writes EXP/results.json, and
EXP/RESULTS.md, which is drawn from it.
"""

import logging
from collections.abc import Iterator

from digitasr.errors import UserError
from digitasr.formats.stored import write_json
from digitasr.formats.text import write_lines
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.product import Product
from digitasr.recipe.results import Results
from digitasr.report import markdown
from digitasr.report.records import Record, rate_record
from papers import kao, suzuki

log = logging.getLogger(__name__)

PAPERS = (kao, suzuki)


def wer_records(results: Results) -> Iterator[Record]:
    """Every system but the oracles, which see the answers."""
    rescorings = results.folds[0].config.rescorings
    for system in results.systems:
        for name in results.sets:
            is_oracle = system in rescorings and rescorings[system].tune == "oracle"
            if not is_oracle and (scored := results.scored(system, name)):
                yield from (rate_record("wer", system, name, m, scored) for m in ("wer", "ser"))


def warnings(results: Results) -> Iterator[str]:
    data = results.folds[0].data
    for name in results.sets:
        if shared := data.shared_speakers(name):
            yield f"{len(shared)} speakers of `{name}` are in `train` too, which flatters it."
    for system in results.systems:
        for name in results.sets:
            if results.folds[0].result(system, name).exists() and not results.scored(system, name):
                yield f"`{system}` is left out: {results.fault(system, name)}"
                break


def method(results: Results) -> str:
    config, data = results.folds[0].config, results.folds[0].data
    tuned = "on `dev`" if data.tuning_set("") == "dev" else "on the other speakers of the same set"
    pipelines = {name: results.folds[0].pipeline(name) for name in config.systems}
    per_speaker = [f"`{name}`" for name, each in pipelines.items() if each.per == "speaker"]
    return (
        "Figures are in percent, with (counts) and [95% intervals from resampling speakers]. "
        f"Each speaker's weights were chosen {tuned}{', within the fold' * (len(results.folds) > 1)}. "
        f"Features are normalised per speaker in {', '.join(per_speaker) or 'no system'} and "
        "their rescorings. All else adapts per utterance. The papers' figures come from other data."
    )


def main() -> None:
    parser = step_parser(__doc__)
    parser.add_argument("--folds", nargs="+", default=[], help="folders of both DATA and EXP")
    arguments = parser.parse_args()
    experiment = open_experiment(arguments)
    results, data = Results.of(experiment, arguments.folds), experiment.data
    if not results.sets:
        log.warning("no dev or test* has transcripts, so there is nothing to score")
    records = [*wer_records(results), *(r for paper in PAPERS for r in paper.records(results))]
    if results.sets and results.systems and not records:
        raise UserError(
            f"there is no result yet: {results.fault(results.systems[0], results.sets[0])}"
        )
    if data.synthetic:
        records = [record | {"synthetic": True} for record in records]

    label = " (synthetic speech)" if data.synthetic else ""
    fold = data.find("fold")
    part = f", fold {fold.read_text().strip()}" if fold else ""
    part = f", {len(arguments.folds)} folds pooled" if arguments.folds else part
    head = [
        f"# Results on {data.directory.resolve().name}{part}{label}",
        *(f"**Warning:** {warning}" for warning in warnings(results)),
        "## Word error rate",
        markdown.by_system_and_set(records, table="wer", measure="wer"),
        method(results),
    ]
    rest = [
        "## String error rate",
        markdown.by_system_and_set(records, table="wer", measure="ser"),
        *(section for paper in PAPERS for section in paper.sections(records)),
    ]
    head, rest = ([p + label * p.startswith("## ") for p in each] for each in (head, rest))
    with Product(experiment.exp, "tables", 16).making() as directory:
        write_json(directory / "results.json", records)
        write_lines(directory / "RESULTS.md", ["\n\n".join(head + rest)])
    print("", *head, f"All the tables are in {experiment.exp / 'RESULTS.md'}.", sep="\n\n")


if __name__ == "__main__":
    run(main)
