#!/usr/bin/env python3
"""Gather every up-to-date result into tables and figures, and print the word errors.

Reads the results in EXP, or with --folds those of each fold. Writes EXP/results.json,
EXP/RESULTS.md with figures/, and EXP/report.html.
"""

import logging
import shlex
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from digitasr.errors import UserError
from digitasr.formats.stored import write_json
from digitasr.formats.text import read_text, write_bytes, write_lines
from digitasr.outputs.output import Output
from digitasr.report.document import Block, Heading, Picture
from digitasr.report.html import to_html
from digitasr.report.markdown import picture_path, to_markdown
from digitasr.report.records import Record, rate_record
from digitasr.report.tables import distinct, pivot, select
from digitasr.scripting.running import run
from papers import claims, confidence, feng, kao, markov, search, suzuki
from papers.inspection import inspection
from papers.results import Results, results_parser
from stages.plan import Plan
from stages.studies import PRETRAINED

log = logging.getLogger(__name__)

PAPERS = (claims, kao, suzuki, markov, feng, confidence, search)


def wer_records(results: Results) -> Iterator[Record]:
    rescorings = results.whole.config.rescorings
    for system in results.systems:
        if system not in rescorings or rescorings[system].headline:
            for name in results.sets:
                if scored := results.scored(system, name):
                    yield from (rate_record("wer", system, name, m, scored) for m in ("wer", "ser"))


def warnings(results: Results) -> Iterator[str]:
    first = results.folds[0]

    def table(fold: Plan, name: str, file: str) -> list[str]:
        path = fold.data_dir("mfcc", name) / file
        return read_text(path).splitlines() if path.exists() else []

    def speakers(name: str) -> set[str]:
        return {line.split()[0] for line in table(first, name, "spk2utt")}

    if not first.corpus.has_audio:
        yield "the verifier and `final` are left out: they need audio, not features alone."
    for name in first.corpus.names:
        if count := sum(len(table(fold, name, "skipped.txt")) for fold in results.folds):
            yield f"{count} utterances of `{name}` were skipped for their faults, and do not count."
    for name in results.sets:
        if shared := speakers(name) & speakers("train"):
            yield f"{len(shared)} speakers of `{name}` are in `train` too, which flatters it."
    for system in results.systems:
        for name in results.sets:
            if first.result(system, name).makes[-1].read() and not results.scored(system, name):
                yield f"`{system}` is left out: {results.fault(system, name)}"
                break


def summary(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    data, first = results.whole.corpus, results.folds[0]
    fold = data.find("fold")
    part = f", fold {fold.read_text().strip()}" if fold else ""
    part = f", {len(results.folds)} folds pooled" if len(results.folds) > 1 else part
    yield Heading(f"Results on {data.directory.resolve().name}{part}", level=1)
    yield from (
        f"Warning: {warning}"
        for warning in (*warnings(results), *search.warnings(results, records))
    )
    yield Heading("Word error rate")
    yield pivot(select(records, table="wer", measure="wer"))

    tuned = "on `dev`" if first.corpus.dev else "on the other speakers of the same set and fold"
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
    if any(map(_is_pretrained, records)) and results.whole.encoder:
        yield (
            f"`{PRETRAINED}` stands on the encoder `{Path(results.whole.encoder).name}`, which was "
            "pretrained on other speech. Every other system has heard `train` alone."
        )


def details(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    yield Heading("String error rate")
    yield pivot(select(records, table="wer", measure="ser"))
    for paper in PAPERS:
        yield from paper.sections(results, records)


def _is_pretrained(record: Record) -> bool:
    return record["system"].partition("_")[0] == PRETRAINED


def as_synthetic(block: Block) -> Block:
    if isinstance(block, Heading):
        return replace(block, text=f"{block.text} (synthetic speech)")
    return block


def main() -> None:
    results = Results.of(results_parser(__doc__).parse_args())
    exp = results.whole.exp
    if not results.sets:
        log.warning("no dev or test* has transcripts, so there is nothing to score")
    records = [*wer_records(results), *(r for paper in PAPERS for r in paper.records(results))]
    if results.whole.encoder:
        records = [r | {"pretrained": True} if _is_pretrained(r) else r for r in records]
    if results.sets and results.systems and not records:
        fault = results.fault(results.systems[0], results.sets[0])
        raise UserError(f"there is no result yet: {fault}")

    head, rest = list(summary(results, records)), list(details(results, records))
    closer_look = list(inspection(results))
    if results.whole.corpus.synthetic:
        closer_look = [as_synthetic(b) if isinstance(b, Heading) else b for b in closer_look]
        records = [record | {"synthetic": True} for record in records]
        head, rest = list(map(as_synthetic, head)), list(map(as_synthetic, rest))
    with Output(exp, "tables", command=shlex.join(sys.argv)).making() as directory:
        write_json(directory / "results.json", records)
        write_lines(directory / "RESULTS.md", [to_markdown(head + rest)])
        write_lines(directory / "report.html", [to_html([*head, *rest, *closer_look])])
        for block in rest:
            if isinstance(block, Picture):
                write_bytes(directory / picture_path(block), block.png)
    print(f"\n{to_markdown(head)}\n\nThe rest is in {exp}: RESULTS.md and report.html.")


if __name__ == "__main__":
    run(main)
