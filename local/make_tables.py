#!/usr/bin/env python3
"""Gather every up-to-date result into tables and figures, and print the word errors.

Reads the results in EXP, or with --folds those of each fold. Writes EXP/results.json,
EXP/RESULTS.md with figures/, and EXP/report.html.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from digitasr.errors import UserError
from digitasr.formats.stored import write_json
from digitasr.formats.text import write_bytes, write_lines
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.inspection import inspection
from digitasr.recipe.product import Product
from digitasr.recipe.results import Results
from digitasr.report.document import Block, Heading, Picture
from digitasr.report.html import to_html
from digitasr.report.markdown import picture_path, to_markdown
from digitasr.report.records import Record, rate_record
from digitasr.report.tables import distinct, pivot, select
from papers import confidence, feng, kao, markov, suzuki

log = logging.getLogger(__name__)

PAPERS = (kao, suzuki, markov, feng, confidence)


def wer_records(results: Results) -> Iterator[Record]:
    rescorings = results.whole.config.rescorings
    for system in results.systems:
        if system not in rescorings or rescorings[system].headline:
            for name in results.sets:
                if scored := results.scored(system, name):
                    yield from (rate_record("wer", system, name, m, scored) for m in ("wer", "ser"))


def warnings(results: Results) -> Iterator[str]:
    data = results.folds[0].data
    if not data.has_audio:
        yield "the verifier and `final` are left out: they need audio, not features alone."
    for name in data.names:
        if count := sum(len(fold.data[name].skipped) for fold in results.folds):
            yield f"{count} utterances of `{name}` were skipped for their faults, and do not count."
    for name in results.sets:
        if shared := data.shared_speakers(name):
            yield f"{len(shared)} speakers of `{name}` are in `train` too, which flatters it."
    for system in results.systems:
        for name in results.sets:
            if results.folds[0].result(system, name).exists() and not results.scored(system, name):
                yield f"`{system}` is left out: {results.fault(system, name)}"
                break


def summary(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    data, first = results.whole.data, results.folds[0]
    fold = data.find("fold")
    part = f", fold {fold.read_text().strip()}" if fold else ""
    part = f", {len(results.folds)} folds pooled" if len(results.folds) > 1 else part
    yield Heading(f"Results on {data.directory.resolve().name}{part}", level=1)
    yield from (f"Warning: {warning}" for warning in warnings(results))
    yield Heading("Word error rate")
    yield pivot(select(records, table="wer", measure="wer"))

    has_dev = first.data.tuning_set("") == "dev"
    tuned = "on `dev`" if has_dev else "on the other speakers of the same set and fold"
    systems = [name for name in distinct(records, "system") if name in first.config.systems]
    per_speaker = [f"`{name}`" for name in systems if first.pipeline(name).per == "speaker"]
    per_speaker += ["`final`"] * bool(select(records, system="final"))
    yield (
        "Figures are in percent, with (counts) and [95% intervals from resampling speakers]. "
        f"Each speaker's weights were chosen {tuned}, and `final`'s on speakers held out of "
        "`train`. Adaptation is per speaker in "
        f"{', '.join(per_speaker) or 'no system'} and their rescorings, and elsewhere per "
        "utterance. The papers' figures come from other data."
    )


def details(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    yield Heading("String error rate")
    yield pivot(select(records, table="wer", measure="ser"))
    for paper in PAPERS:
        yield from paper.sections(results, records)


def as_synthetic(block: Block) -> Block:
    if isinstance(block, Heading):
        return replace(block, text=f"{block.text} (synthetic speech)")
    return block


def main() -> None:
    parser = step_parser(__doc__)
    parser.add_argument("--folds", nargs="+", default=[], help="folders of both DATA and EXP")
    arguments = parser.parse_args()
    experiment = open_experiment(arguments)
    results = Results.of(experiment, arguments.folds)
    if not results.sets:
        log.warning("no dev or test* has transcripts, so there is nothing to score")
    records = [*wer_records(results), *(r for paper in PAPERS for r in paper.records(results))]
    if results.sets and results.systems and not records:
        fault = results.fault(results.systems[0], results.sets[0])
        raise UserError(f"there is no result yet: {fault}")

    head, rest = list(summary(results, records)), list(details(results, records))
    closer_look = list(inspection(results))
    if experiment.data.synthetic:
        closer_look = [as_synthetic(b) if isinstance(b, Heading) else b for b in closer_look]
        records = [record | {"synthetic": True} for record in records]
        head, rest = list(map(as_synthetic, head)), list(map(as_synthetic, rest))
    with Product(experiment.exp, "tables", 16).making() as directory:
        write_json(directory / "results.json", records)
        write_lines(directory / "RESULTS.md", [to_markdown(head + rest)])
        write_lines(directory / "report.html", [to_html([*head, *rest, *closer_look])])
        for block in rest:
            if isinstance(block, Picture):
                write_bytes(directory / picture_path(block), block.png)
    print(f"\n{to_markdown(head)}\n\nThe rest is in {experiment.exp}: RESULTS.md and report.html.")


if __name__ == "__main__":
    run(main)
