#!/usr/bin/env python3
"""Gather every up-to-date result into tables and figures, and print the verdicts.

Reads every scored decode dir in EXP, or with --folds those of each fold. Writes
EXP/results.json, EXP/RESULTS.md with figures/, EXP/report.html, and in EXP/tables each table as CSV
and LaTeX, and each figure as PDF.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from digitasr.errors import MissingError
from digitasr.formats.stored import write_json
from digitasr.formats.text import read_text, write_bytes, write_lines
from digitasr.outputs.output import Output
from digitasr.report.document import Block, Heading, HtmlBlock, Picture, Table
from digitasr.report.exports import to_csv, to_latex
from digitasr.report.html import to_html
from digitasr.report.markdown import picture_path, to_markdown
from digitasr.report.records import Record
from digitasr.scripting.step import Step, run_step
from papers import best, claims, confidence, feng, kao, markov, ours, search, suzuki, systems
from papers.descriptions import described
from papers.inspection import in_short, inspection
from papers.provenance import provenance
from papers.results import Results
from papers.terminal import last_words
from papers.warnings import warnings

log = logging.getLogger(__name__)

PAPERS = {
    "kao": ("Kao and Netsch: inter-digit HMMs", kao),
    "suzuki": ("Suzuki et al.: invariant structure", suzuki),
    "feng": ("Feng and Du: word verification", feng),
    "markov": ("Markov and Nakamura: likelihood transformations", markov),
}
Sections = Sequence[tuple[str, ModuleType]]
Part = TypeVar("Part", bound=HtmlBlock)


def chosen_sections(paper: str | None) -> Sections:
    first = [("All systems", systems), ("The papers' claims", claims), ("Our own methods", ours)]
    own = [PAPERS[paper]] if paper else [*PAPERS.values(), ("Confidence", confidence)]
    return [*first, *own, ("Search and tuning", search)]


def all_records(results: Results, paper: str | None) -> list[Record]:
    every = (each for _, section in chosen_sections(paper) for each in section.records(results))
    records = [record for record in every if paper in (None, record.get("paper", paper))]
    is_warned_of = paper in (None, "feng") and results.trials("verifier")
    if results.sets and not records and not is_warned_of:
        stale = (results.fault(*key) for key in results.folds[0].decodes)
        cause = next(filter(None, stale), f"{results.whole.exp} has no scored decode dir.")
        raise MissingError(f"there is no result yet: {cause}", results.folds[0].exp / "mono")
    records = [r | {"pretrained": True} if systems.is_pretrained(r) else r for r in records]
    if results.whole.synthetic:
        records = [record | {"synthetic": True} for record in records]
    return [{key: value for key, value in each.items() if key != "basis"} for each in records]


def title_of(results: Results) -> str:
    data = results.whole.data
    part = f", fold {read_text(data / 'fold').strip()}" if (data / "fold").exists() else ""
    part = f", {len(results.folds)} folds pooled" if len(results.folds) > 1 else part
    return f"Results on {data.resolve().name}{part}"


def sections(results: Results, records: Sequence[Record], paper: str | None) -> Iterator[Block]:
    for title, section in chosen_sections(paper):
        if blocks := list(section.sections(results, records)):
            yield Heading(title, level=2)
            yield from (described(block, results) for block in blocks)


def labelled(blocks: Iterable[Part], label: str) -> list[Part | Heading]:
    return [replace(b, text=b.text + label) if isinstance(b, Heading) else b for b in blocks]


def write_files(directory: Path, block: Block, synthetic: bool) -> None:
    if isinstance(block, Picture):
        write_bytes(directory / picture_path(block), block.png)
        write_bytes(directory / f"tables/{block.name}.pdf", block.pdf)
    elif isinstance(block, Table) and block.name:
        write_bytes(directory / f"tables/{block.name}.csv", to_csv(block, synthetic).encode())
        write_bytes(directory / f"tables/{block.name}.tex", to_latex(block, synthetic).encode())


def main(step: Step) -> None:
    step.parser.add_argument("--paper", choices=PAPERS, help="only its tables")
    step.parser.add_argument("--command", help="that of the whole run, to open the results with")
    step.switch("--report-audio", "put the wrong strings' recordings in")
    results, given = Results.of(step, __doc__), step.given
    exp, synthetic = results.whole.exp, results.whole.synthetic
    if not results.sets:
        log.warning("no dev or test* has transcripts, so there is nothing to score")
    records, label = all_records(results, given.paper), " (synthetic speech)" * synthetic
    title, forest = title_of(results) + label, claims.forest(records)
    ranked = best.ranking(results, records)
    winner = ranked[0] if ranked else None
    advice = list(best.advice(results, records, ranked))
    cautions = list(warnings(results, records, winner, given.paper))
    body = labelled(sections(results, records, given.paper), label)
    errors = labelled(inspection(results, winner, given.report_audio), label) if winner else []
    why = in_short(results.by_set(winner, results.judged_sets)) if winner else ""

    plot = [forest.picture(synthetic)] if forest.findings else []
    made_by = list(provenance(given.command or step.command, step.recipe))
    text = [
        Heading(title, 1),
        *made_by,
        *(f"Warning: {each}" for each in cautions),
        *plot,
        *advice,
        *body,
    ]
    parts = ("results.json", "RESULTS.md", "report.html")
    with Output(exp, "tables", command=step.command, parts=parts).making() as directory:
        write_json(directory / "results.json", records)
        write_lines(directory / "RESULTS.md", [to_markdown(text)])
        page = to_html(title, forest, advice, cautions, [*body, *errors], why, made_by)
        write_lines(directory / "report.html", [page])
        for block in text:
            write_files(directory, block, synthetic)

    print("", *last_words(title, forest, advice, cautions), sep="\n")
    print(f"The rest is in {exp}: report.html, RESULTS.md and tables/.")


if __name__ == "__main__":
    run_step(main)
