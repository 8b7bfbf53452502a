"""The error that a user can mend, as opposed to a bug."""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path

FAULTS_SHOWN = 40


class UserError(Exception):
    """Bad input or a wrong order of steps. The message gives the cause and the cure."""


class TooLongError(UserError):
    """Audio past a limit on its length. The message is given its cures here."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} Cut it shorter, as a data dir's segments can. To recognise audio of "
            "any length, use `digitasr listen`, or for a file `digitasr recognize --split`."
        )


class MissingError(UserError):
    """A directory that an earlier step should have made."""

    def __init__(self, message: str, path: Path):
        super().__init__(message, path)
        self.path = path

    def __str__(self) -> str:
        return self.args[0]


class Fault(str):
    """A message about one utterance or recording, which leaving it out would mend."""

    key: str

    def __new__(cls, message: str, key: str) -> "Fault":
        fault = super().__new__(cls, message)
        fault.key = key
        return fault


def raise_faults(faults: Sequence[str], advice: str = "") -> None:
    """Report all the faults at once, if there are any."""
    faults = list(dict.fromkeys(faults))
    if len(faults) == 1:
        raise UserError(f"{faults[0]} {advice}".rstrip())
    if faults:
        lines = [f"{len(faults)} faults:", *faults[:FAULTS_SHOWN]]
        if len(faults) > FAULTS_SHOWN:
            lines.append(f"and {len(faults) - FAULTS_SHOWN} more")
        raise UserError("\n  ".join([*lines, advice]).rstrip())


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a wrong one, or else all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few of a list, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def counted(count: int, noun: str) -> str:
    """'1 speaker' or '2 speakers', for a message."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
