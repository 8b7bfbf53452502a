"""The scripts of version 0.1, which took `DATA EXP` and ran a part of the recipe."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn


def run_instead(script: str, *arguments: str) -> NoReturn:
    """Hand this script's command line over to one in local/."""
    path = Path(sys.argv[0]).resolve().parents[1] / "local" / script
    os.execv(sys.executable, [sys.executable, str(path), *arguments, *sys.argv[1:]])


def run_part(part: str) -> NoReturn:
    """`part` is one of those in conf/stages.yaml."""
    run_instead("run_stage.py", "--only", part)


def positional_arguments(arguments: Sequence[str]) -> list[str]:
    """Of a command line on which every option has a value."""
    found, rest = list[str](), list(arguments)
    while rest:
        if (word := rest.pop(0)) == "--":
            return found + rest
        if not word.startswith("-"):
            found.append(word)
        elif "=" not in word:
            del rest[:1]
    return found
