#!/usr/bin/env python3
"""Gather every up-to-date result into tables and figures, and print the verdicts.

Reads the results in EXP, or with --folds those of each fold. Writes EXP/results.json,
EXP/RESULTS.md with figures/, and EXP/report.html.
"""

import logging
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from digitasr.errors import UserError
from digitasr.formats.stored import write_json
from digitasr.formats.text import write_bytes, write_lines
from digitasr.messages import truth
from digitasr.outputs.output import Output
from digitasr.report.document import Block, Heading, HtmlBlock, Picture
from digitasr.report.html import to_html
from digitasr.report.markdown import picture_path, to_markdown
from digitasr.report.records import Record
from digitasr.scripting.running import run
from papers import best, claims, confidence, feng, kao, markov, search, suzuki, systems
from papers.descriptions import described
from papers.inspection import in_short, inspection
from papers.results import Results, results_parser
from papers.terminal import last_words
from papers.warnings import warnings

log = logging.getLogger(__name__)

SECTIONS = {
    "All systems": systems,
    "The papers' claims": claims,
    "Kao and Netsch: inter-digit HMMs": kao,
    "Suzuki et al.: invariant structure": suzuki,
    "Feng and Du: word verification": feng,
    "Markov and Nakamura: likelihood transformations": markov,
    "Confidence": confidence,
    "Search and tuning": search,
}
Part = TypeVar("Part", bound=HtmlBlock)


def all_records(results: Results) -> list[Record]:
    records = [record for section in SECTIONS.values() for record in section.records(results)]
    if results.sets and results.systems and not records:
        fault = results.fault(results.systems[0], results.sets[0])
        raise UserError(f"there is no result yet: {fault}")
    if results.whole.encoder:
        records = [r | {"pretrained": True} if systems.is_pretrained(r) else r for r in records]
    if results.whole.corpus.synthetic:
        records = [record | {"synthetic": True} for record in records]
    return [{key: value for key, value in each.items() if key != "basis"} for each in records]


def title_of(results: Results) -> str:
    data = results.whole.corpus
    fold = data.find("fold")
    part = f", fold {fold.read_text().strip()}" if fold else ""
    part = f", {len(results.folds)} folds pooled" if len(results.folds) > 1 else part
    return f"Results on {data.directory.resolve().name}{part}"


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    for title, section in SECTIONS.items():
        if blocks := list(section.sections(results, records)):
            yield Heading(title, level=2)
            yield from (described(block, results.whole.config) for block in blocks)


def labelled(blocks: Iterable[Part], label: str) -> list[Part | Heading]:
    return [replace(b, text=b.text + label) if isinstance(b, Heading) else b for b in blocks]


def main() -> None:
    parser = results_parser(__doc__)
    parser.add_argument("--report-audio", type=truth, help="put the wrong strings' recordings in")
    results = Results.of(given := parser.parse_args())
    exp, synthetic = results.whole.exp, results.whole.corpus.synthetic
    if not results.sets:
        log.warning("no dev or test* has transcripts, so there is nothing to score")
    records, label = all_records(results), " (synthetic speech)" * synthetic
    title, forest = title_of(results) + label, claims.forest(records)
    ranked = best.ranking(results, records)
    winner = ranked[0] if ranked else None
    advice = list(best.advice(results, records, ranked))
    cautions = list(warnings(results, records, winner))
    body = labelled(sections(results, records), label)
    errors = labelled(inspection(results, winner, given.report_audio), label) if winner else []
    why = in_short(results.by_set(winner, results.judged_sets)) if winner else ""

    plot = [forest.picture(synthetic)] if forest.findings else []
    text = [Heading(title, 1), *(f"Warning: {each}" for each in cautions), *plot, *advice, *body]
    parts = ("results.json", "RESULTS.md", "report.html")
    with Output(exp, "tables", command=shlex.join(sys.argv), parts=parts).making() as directory:
        write_json(directory / "results.json", records)
        write_lines(directory / "RESULTS.md", [to_markdown(text)])
        page = to_html(title, forest, advice, cautions, [*body, *errors], why)
        write_lines(directory / "report.html", [page])
        for block in text:
            if isinstance(block, Picture):
                write_bytes(directory / picture_path(block), block.png)

    print("", *last_words(title, forest, advice, cautions), sep="\n")
    print(f"The rest is in {exp}: report.html and RESULTS.md.")


if __name__ == "__main__":
    run(main)
