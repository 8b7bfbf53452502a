#!/usr/bin/env python3
"""Write measured figures into the README and docs/, between their marks.

write_figures.py CORPUS EXP            the tables of a benchmark, from results.json
write_figures.py claims EXP EXP        the papers' verdicts, from indonesian and librispeech
benchmark.py ... | write_figures.py PLACE      a benchmark's tables, at the mark of that name
"""

import re
import sys
from pathlib import Path

from digitasr.errors import UserError, suggestion
from digitasr.formats.stored import read_json
from digitasr.formats.text import read_text, write_bytes
from digitasr.report.markdown import to_markdown
from digitasr.scripting.running import recipe_root, run, script_parser
from papers import claims
from papers.manual import TABLES, on_their_own_tasks

_MARKED = re.compile(r"(<!-- figures: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def fill(root: Path, texts: dict[str, str]) -> None:
    """Nothing is written unless each text has a place."""
    pages = {page: read_text(page) for page in (root / "README.md", *root.glob("docs/*.md"))}
    places = [match[2] for text in pages.values() for match in _MARKED.finditer(text)]
    for name in texts.keys() - set(places):
        raise UserError(f"no page has the mark `{name}`. {suggestion(name, places)}")

    def filled(match: re.Match[str]) -> str:
        return f"{match[1]}\n{texts[match[2]]}\n\n{match[3]}" if match[2] in texts else match[0]

    for page, text in pages.items():
        if (new := _MARKED.sub(filled, text)) != text:
            write_bytes(page, new.encode())
            print(f"wrote {page}")


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("name", metavar="CORPUS_OR_PLACE")
    parser.add_argument("exp", type=Path, nargs="*", metavar="EXP")
    parser.add_argument("--root", type=Path, help="holds the README and docs/ (default: ours)")
    given = parser.parse_args()
    root = given.root or recipe_root(Path(__file__))
    if not given.exp:
        if not (text := sys.stdin.read().strip()):
            raise UserError("standard input is empty. Pipe a benchmark in, or give EXP.")
        return fill(root, {given.name: text})
    if len(given.exp) != 1 + (given.name == "claims"):
        raise UserError("give one EXP, or for claims that of indonesian and that of librispeech.")
    if given.name not in TABLES:
        raise UserError(f"the manual has no tables of {given.name}. Give {', '.join(TABLES)}.")
    records = [record for exp in given.exp for record in read_json(exp / "results.json")]
    if given.name == "claims":
        records = on_their_own_tasks(*(read_json(exp / "results.json") for exp in given.exp))
    if any(record.get("synthetic") for record in records):
        raise UserError(f"those results are of synthetic speech. Give a run on {given.name}.")
    tables = TABLES[given.name].items()
    fill(root, {f"{given.name}/{name}": to_markdown([table(records)]) for name, table in tables})
    if given.name == "claims":
        write_bytes(root / "docs/claims.png", claims.forest(records).picture().png)


if __name__ == "__main__":
    run(main)
