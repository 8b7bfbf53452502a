"""Records as Markdown tables."""

from collections.abc import Iterable, Sequence
from typing import Any

from digitasr.report.records import Record


def find(records: Iterable[Record], **wanted: Any) -> Record | None:
    return next((r for r in records if all(r.get(k) == v for k, v in wanted.items())), None)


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


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """Padded, so that it reads well in a terminal too. The first `labels` columns align left."""
    lines = [[str(value).replace("|", "\\|") for value in row] for row in [header, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * w if n < labels else "-" * (w - 1) + ":" for n, w in enumerate(widths)]

    def padded(line: Sequence[str]) -> str:
        cells = (
            t.ljust(w) if n < labels else t.rjust(w)
            for n, (t, w) in enumerate(zip(line, widths, strict=True))
        )
        return f"| {' | '.join(cells)} |"

    return "\n".join(map(padded, [lines[0], rule, *lines[1:]]))


def by_system_and_set(records: Sequence[Record], **wanted: Any) -> str:
    """A row for each system and a column for each set."""
    chosen = [r for r in records if find([r], **wanted)]
    sets = distinct(chosen, "set")
    rows = (
        [system, *(cell(find(chosen, system=system, set=name)) for name in sets)]
        for system in distinct(chosen, "system")
    )
    return table(["system", *sets], rows)


def gains(records: Sequence[Record], table_name: str) -> str:
    """A row for each comparison and a column for each set."""
    chosen = [r for r in records if r["table"] == table_name and r["measure"] == "gain"]
    sets = distinct(chosen, "set")
    rows = (
        [
            system,
            against,
            *(cell(find(chosen, system=system, against=against, set=s), 1) for s in sets),
        ]
        for system, against in dict.fromkeys((r["system"], r["against"]) for r in chosen)
    )
    return table(["system", "against", *sets], rows, labels=2)
