#!/usr/bin/env python3
"""Install what an extra of the installed digitasr needs, unless it is there."""

import re
import subprocess
import sys
from importlib import metadata

from digitasr.errors import UserError
from digitasr.messages import Parser, explained


def lacking(extra: str) -> list[str]:
    wanted = rf"(([\w.-]+).*); *extra == ['\"]{extra}['\"]"
    matches = (re.fullmatch(wanted, line) for line in metadata.requires("digitasr") or ())
    return [each[1] for each in matches if each and not list(metadata.distributions(name=each[2]))]


def main() -> None:
    parser = Parser(description=__doc__)
    parser.add_argument("extra", nargs="?", default="recipe", choices=["recipe", "cluster"])
    extra = parser.parse_args().extra
    if wanted := lacking(extra):
        print(f"installing digitasr's extra {extra}, once: {', '.join(wanted)}", file=sys.stderr)
        command = [sys.executable, "-m", "pip", "install", "--quiet", *wanted]
        if subprocess.run(command, stdout=sys.stderr).returncode:
            raise UserError(f"pip failed. Install 'digitasr[{extra}]' in this environment by hand.")


if __name__ == "__main__":
    with explained("install_extra.py"):
        main()
