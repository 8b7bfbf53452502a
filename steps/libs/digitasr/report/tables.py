"""Records laid out as tables."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from digitasr.report.document import Table
from digitasr.report.records import Record

_FIGURE = re.compile(r"(-?[\d.]+)(?: (\(-?\d+/\d+\)))?(?: (\[[-\d., ]+\]))?")


def select(records: Iterable[Record], **wanted: Any) -> list[Record]:
    return [record for record in records if wanted.items() <= record.items()]


def find(records: Iterable[Record], **wanted: Any) -> Record | None:
    return next(iter(select(records, **wanted)), None)


def distinct(records: Iterable[Record], field: str) -> list[Any]:
    """The values of a field, in the order in which they first come."""
    return list(dict.fromkeys(record[field] for record in records))


def cell(record: Record | None, digits: int = 2, counts: bool = True) -> str:
    """`6.38 (116/1818) [4.9, 8.1]`: the value, its counts, and its 95% interval."""
    if record is None:
        return ""
    parts = [f"{record['value']:.{digits}f}"]
    if counts and "count" in record:
        parts.append(f"({record['count']}/{record['total']})")
    if counts and "low" in record:
        parts.append(f"[{record['low']:.1f}, {record['high']:.1f}]")
    return " ".join(parts)


def split_figures(table: Table) -> list[list[list[str]]]:
    """Each row's cells, each as its value, and its counts and interval if its column has any."""
    columns = []
    for number, column in enumerate(zip(*table.rows, strict=True)):
        matches = (number >= table.labels and _FIGURE.fullmatch(str(text)) for text in column)
        cells = [
            m.groups("") if m else (str(t), "", "") for m, t in zip(matches, column, strict=True)
        ]
        used = [0, *(n for n in (1, 2) if any(parts[n] for parts in cells))]
        columns.append([[parts[n] for n in used] for parts in cells])
    return [list(row) for row in zip(*columns, strict=True)]


def pivot(
    records: Sequence[Record],
    rows: Sequence[str] = ("system",),
    column: str = "set",
    digits: int = 2,
    counts: bool = True,
    columns: Sequence[str] = (),
    name: str = "",
) -> Table:
    """A row for each combination of the fields `rows`, and a column for each value of `column`.
    Unless it is given a `name`, it has that of its records' table."""
    cells = {(tuple(r[field] for field in rows), r[column]): r for r in records}
    columns = columns or distinct(records, column)
    body = [
        [*labels, *(cell(cells.get((labels, each)), digits, counts) for each in columns)]
        for labels in dict.fromkeys(labels for labels, _ in cells)
    ]
    return Table(
        [*rows, *map(str, columns)],
        body,
        len(rows),
        name or "".join(distinct(records, "table")[:1]),
    )


def gains(records: Sequence[Record], name: str) -> Table:
    return pivot(select(records, measure="gain"), ("system", "against"), digits=1, name=name)
