"""Kao and Netsch (ICASSP 1997): their tables, with a row for each test set."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from digitasr.recipe.results import Results
from digitasr.report import markdown
from digitasr.report.records import MEASURES, Record, gain_record, rate_record


class Table(NamedTuple):
    system: str
    title: str
    against: tuple[str, ...]  # The systems that it is meant to improve on.
    published: tuple[str, str, str]


COLUMNS = ("Corr", "Sub", "Del", "Ins", "Err", "S. Err")
CORPORA = ("Macrophone", "VAA", "field")
TABLES = {
    "kao_1": Table(
        "word",
        "whole-word models",
        (),
        ("97.5 2.0 0.5 0.4 2.9 17.0", "95.0 3.6 1.4 0.3 5.3 26.5", "91.8 4.7 3.5 0.5 8.8 35.4"),
    ),
    "kao_2": Table(
        "interdigit",
        "inter-digit models",
        ("word",),
        ("98.4 1.4 0.3 0.5 2.1 11.2", "97.3 2.4 0.3 0.2 2.9 18.1", "94.4 3.4 2.2 0.3 5.9 26.1"),
    ),
}


def records(results: Results) -> Iterator[Record]:
    for table, (system, _, against, _) in TABLES.items():
        for name in results.sets:
            if scored := results.scored(system, name):
                yield from (rate_record(table, system, name, m, scored) for m in MEASURES)
                for other in against:
                    if before := results.scored(other, name):
                        yield gain_record(table, system, name, other, before, scored)


def sections(records: Sequence[Record]) -> Iterator[str]:
    for table, (system, title, _, published) in TABLES.items():
        own = [record for record in records if record["table"] == table]
        if not own:
            continue
        rows = [
            [
                name,
                *(
                    markdown.cell(markdown.find(own, set=name, measure=m), 1, False)
                    for m in MEASURES
                ),
            ]
            for name in markdown.distinct(own, "set")
        ]
        rows += [[f"*paper, {c}*", *row.split()] for c, row in zip(CORPORA, published, strict=True)]
        yield f"## Kao and Netsch, table {table.removeprefix('kao_')}: {title} (`{system}`)"
        yield markdown.table(["set", *COLUMNS], rows)
        if markdown.find(own, measure="gain"):
            yield "Word errors cut:"
            yield markdown.gains(own, table)
