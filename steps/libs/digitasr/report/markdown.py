"""A page of results as Markdown, padded so that it reads well in a terminal too."""

import re
from collections.abc import Callable, Iterable

from digitasr.report.document import Block, Commands, Heading, Picture, Table
from digitasr.report.tables import split_figures


def picture_path(picture: Picture) -> str:
    return f"figures/{picture.name}.png"


def to_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_block, blocks))


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {_prose(text)}"
        case Picture():
            return f"![{block.name}]({picture_path(block)})\n\n{_prose(block.caption)}"
        case Commands(lines):
            return "\n".join(["```sh", *lines, "```"])
        case Table():
            return _table(block)
    return _prose(block)


def _escaped(text: str) -> str:
    """Names and words from a corpus stay text, and never become a tag, a link or a formula."""
    return re.sub(r"[<>\\*$~|`]|&(?=#|\w+;)|(?<=\])\(|(?<!\w)_", r"\\\g<0>", text)


def _prose(text: str) -> str:
    """A name in backquotes keeps them, unless it holds what some readers would take for a tag."""
    return "".join(
        f"`{part}`" if is_name % 2 and not re.search("[<>|]", part) else _escaped(part)
        for is_name, part in enumerate(re.split("`([^`]+)`", text))
    )


def padded_cells(table: Table, written: Callable[[str], str] = str) -> list[list[str]]:
    """The header and the rows. Values, counts and intervals each line up."""
    rows, columns = split_figures(table), []
    for number, name in enumerate(table.header):
        cells = [list(map(written, row[number])) for row in rows]
        widths = [max(map(len, parts)) for parts in zip(*cells, strict=True)]
        pad = str.ljust if number < table.labels else str.rjust
        texts = [written(name), *(" ".join(map(pad, parts, widths)) for parts in cells)]
        columns.append([pad(text, max(3, *map(len, texts))) for text in texts])
    return [list(line) for line in zip(*columns, strict=True)]


def _table(table: Table) -> str:
    header, *rows = padded_cells(table, _prose)
    rule = [
        "-" * (len(name) - 1) + ("-" if number < table.labels else ":")
        for number, name in enumerate(header)
    ]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, rule, *rows])
