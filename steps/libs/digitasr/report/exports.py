"""A table as CSV for a spreadsheet, and as LaTeX for a paper. In both, text stays text."""

import csv
import io
import re

from digitasr.report.document import Table
from digitasr.report.tables import split_figures

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_FURTHER_COLUMNS = {"(": ("count", "total"), "[": ("low", "high")}
_LATEX = {each: f"\\{each}" for each in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After the end of a row it would begin an argument, as a star would.
    "]": "{]}",
    "*": "{*}",
    "`": "",
}


def to_csv(table: Table, synthetic: bool) -> str:
    """A figure's counts and the ends of its interval get columns of their own."""
    rows, columns = split_figures(table), list[list[str]]()
    for number, name in enumerate(table.header):
        values, *others = list(zip(*(row[number] for row in rows), strict=True)) or [()]
        columns.append([name, *values])
        for parts in others:
            pairs = [_NUMBER.findall(part) or ["", ""] for part in parts]
            for place, kind in enumerate(_FURTHER_COLUMNS[max(parts)[0]]):
                columns.append([f"{name} {kind}", *(pair[place] for pair in pairs)])
    if synthetic:
        columns.append(["speech", *["synthetic"] * len(rows)])
    text = io.StringIO()
    csv.writer(text).writerows(map(_never_a_formula, row) for row in zip(*columns, strict=True))
    return text.getvalue()


def to_latex(table: Table, synthetic: bool) -> str:
    """A tabular for the package booktabs."""
    count = len(table.header)
    header, *rows = (
        " & ".join(str(cell).translate(str.maketrans(_LATEX)) for cell in row) + r" \\"
        for row in (table.header, *table.rows)
    )
    note = [rf"\multicolumn{{{count}}}{{l}}{{The speech is synthetic.}} \\"] * synthetic
    opening = rf"\begin{{tabular}}{{{'l' * table.labels}{'r' * (count - table.labels)}}}"
    lines = [opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", *note]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _never_a_formula(cell: str) -> str:
    is_risky = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return "'" * is_risky + cell
