"""A page of results as one self-contained HTML file, with no script. All text is escaped here."""

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

from digitasr.report.document import Block, Grid, Heading, Picture, Specimen, Table

_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"


def to_html(blocks: Sequence[Block | Grid | Specimen]) -> str:
    """The first block is the title."""
    title, *headings = [(n, b.text) for n, b in enumerate(blocks) if isinstance(b, Heading)]
    links = "".join(f'<li><a href="#s{n}">{_prose(text)}</a></li>' for n, text in headings)
    parts = [_block(block, number) for number, block in enumerate(blocks)]
    parts.insert(1, f"<details><summary>Contents</summary><nav><ol>{links}</ol></nav></details>")
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            f"<title>{escape(title[1])}</title><style>{style}</style></head><body><main>",
            *parts,
            "</main></body></html>",
        ]
    )


def _block(block: Block | Grid | Specimen, number: int = 0) -> str:
    match block:
        case Heading(text, level):
            return f'<h{level} id="s{number}">{_prose(text)}</h{level}>'
        case Picture(name, caption, png):
            return _captioned(_image(name, png), caption)
        case Table():
            return f'<div class="wide"><table>{"".join(_rows(block))}</table></div>'
        case Grid():
            kind, rows = "grid" + " numbered" * block.numbered, "".join(_shaded_rows(block))
            return _captioned(f'<table class="{kind}">{rows}</table>', block.caption)
        case Specimen():
            return f"<article>{''.join(_specimen(block))}</article>"
    return f"<p>{_prose(block)}</p>"


def _rows(table: Table) -> Iterator[str]:
    for tag, rows in (("th", [table.header]), ("td", table.rows)):
        for row in rows:
            published = any(str(label).startswith("paper") for label in row[: table.labels])
            kinds = [' class="label"'] * table.labels + [""] * len(row)
            cells = (
                f"<{tag}{kind}>{_figure(str(value))}</{tag}>"
                for value, kind in zip(row, kinds, strict=False)
            )
            yield ('<tr class="published">' if published else "<tr>") + "".join(cells) + "</tr>"


def _shaded_rows(grid: Grid) -> Iterator[str]:
    """Counts are shaded by a root, so that a few errors show beside many right words."""
    yield "<tr><th></th>" + "".join(f"<th>{escape(name)}</th>" for name in grid.columns) + "</tr>"
    most = max((value for row in grid.values for value in row), default=0) or 1
    for name, row in zip(grid.rows, grid.values, strict=True):
        yield f"<tr><th>{escape(name)}</th>"
        for value in row:
            shade = (value / most) ** (0.4 if grid.numbered else 1)
            text = f"{value:.0f}" if grid.numbered and value else ""
            yield f'<td style="background:rgba(66,133,200,{0.8 * shade:.2f})">{text}</td>'
        yield "</tr>"


def _specimen(specimen: Specimen) -> Iterator[str]:
    yield f"<h3>{escape(specimen.title)}</h3>"
    if specimen.wav:
        yield f'<audio controls src="{_inline("audio/wav", specimen.wav)}"></audio>'
    width = max(round(9 * specimen.seconds), 30)
    yield f'<div class="wide"><div class="timeline" style="min-width:{width}em">'
    yield _image("spectrogram", specimen.spectrogram)
    for name, tier in specimen.tiers.items():
        spans = "".join(_spans(tier, specimen.seconds))
        yield f'<small>{escape(name)}</small><div class="tier">{spans}</div>'
    yield f'</div></div><div class="beside">{"".join(map(_block, specimen.details))}</div>'


def _captioned(content: str, caption: str) -> str:
    words = f"<figcaption>{_prose(caption)}</figcaption>"
    return f'<figure><div class="wide">{content}</div>{words}</figure>'


def _image(name: str, png: bytes) -> str:
    return f'<img alt="{escape(name)}" src="{_inline("image/png", png)}">'


def _spans(tier: Iterable[tuple[str, float, float]], seconds: float) -> Iterator[str]:
    for label, start, end in tier:
        if start < seconds:
            place = f"left:{start / seconds:.2%};width:{(min(end, seconds) - start) / seconds:.2%}"
            yield f'<span style="{place}" title="{escape(label)}">{escape(label)}</span>'


def _prose(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _figure(text: str) -> str:
    """Counts and intervals are set smaller than the value that they belong to."""
    return re.sub(r"^(-?\d+\.\d+) ([(\[][-\d/., ()\[\]]+)$", r"\1 <small>\2</small>", escape(text))


def _inline(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
