"""A page of results as Markdown, padded so that it reads well in a terminal too."""

from collections.abc import Iterable, Sequence

from digitasr.report.document import Block, Heading, Picture, Table


def picture_path(picture: Picture) -> str:
    return f"figures/{picture.name}.png"


def to_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_block, blocks))


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {text}"
        case Picture():
            return f"![{block.name}]({picture_path(block)})\n\n{block.caption}"
        case Table():
            return _table(block)
    return block


def _table(table: Table) -> str:
    lines = [[str(v).replace("|", "\\|") for v in row] for row in [table.header, *table.rows]]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * (w - 1) + ("-" if n < table.labels else ":") for n, w in enumerate(widths)]

    def padded(line: Sequence[str]) -> str:
        cells = (
            text.ljust(width) if n < table.labels else text.rjust(width)
            for n, (text, width) in enumerate(zip(line, widths, strict=True))
        )
        return f"| {' | '.join(cells)} |"

    return "\n".join(map(padded, [lines[0], rule, *lines[1:]]))
