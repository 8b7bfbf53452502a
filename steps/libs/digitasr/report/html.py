"""A page of results as one HTML file that needs nothing else. The templates escape all text."""

import base64
import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from digitasr.report.document import Heading, HtmlBlock
from digitasr.report.forest import Forest
from digitasr.report.tables import split_figures
from digitasr.report.verdicts import RULE

_TEMPLATES = Path(__file__).with_name("templates")


def to_html(
    title: str,
    forest: Forest,
    best: Sequence[HtmlBlock],
    warnings: Sequence[str],
    body: Sequence[HtmlBlock],
    why: str = "",
    made_by: Sequence[HtmlBlock] = (),
) -> str:
    """All but the `body` is the first screen. `why` sums up the body's last section, the errors."""
    templates = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "prose": _prose,
        "inline": _inline,
        "kind": lambda block: type(block).__name__,
        "percent": "{:.2%}".format,
        "commonest": _commonest,
        "split_figures": split_figures,
    }
    style, script = ((_TEMPLATES / name).read_text("utf-8") for name in ("report.css", "filter.js"))
    return templates.get_template("report.html").render(
        title=title,
        forest=forest,
        rule=RULE,
        best=best,
        why=why,
        made_by=made_by,
        warnings=warnings,
        body=body,
        contents=_contents(body),
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _contents(body: Sequence[HtmlBlock]) -> list[list[tuple[int, str]]]:
    """Each section's heading and then those of its tables, with their places in the body."""
    sections: list[list[tuple[int, str]]] = []
    for place, block in enumerate(body):
        if isinstance(block, Heading):
            if block.level == 2 or not sections:
                sections.append([])
            sections[-1].append((place, block.text))
    return sections


def _prose(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _inline(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _commonest(values: Iterable[str]) -> list[tuple[str, int]]:
    return Counter(values).most_common()
