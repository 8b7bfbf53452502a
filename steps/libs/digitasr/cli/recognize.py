"""digitasr recognize."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from digitasr.cli import lines
from digitasr.cli.inputs import Reading, Recording, named_apart, recordings
from digitasr.errors import UserError
from digitasr.formats.text import printable
from digitasr.recognition.recognizer import Recognizer

_UNREADABLE, _NOTHING_ACCEPTED = 1, 3  # Exit statuses.


def run(arguments: Namespace) -> int:
    """A recording that cannot be read is reported, and the others are still done."""
    if not arguments.split and (
        arguments.segments or {"pause", "timeout"} & options_of(arguments).keys()
    ):
        raise UserError("--segments, --pause and --timeout are for --split. Give that too.")
    how = Reading.of(arguments)
    recognizer, options = Recognizer.load(arguments.model), options_of(arguments)
    recognizer.listen([], recognizer.rate, **options)  # A bad option is one error, not one a file.
    failures, reasons = list[UserError](), list[str | None]()

    def report(error: UserError, name: str) -> None:
        failures.append(error)
        where = "" if name in printable(error) else f"{name}: "
        print(f"digitasr: error: {where}{error}", file=sys.stderr)

    def printed(recording: Recording) -> Iterator[str]:
        if arguments.split:
            with recording.blocks(recognizer) as (blocks, rate):
                for result in recognizer.listen(blocks, rate, **options):
                    yield from lines.of_part(arguments, recording, result)
            return
        result = recognizer.recognize(recording.load(recognizer), recognizer.rate, **options)
        reasons.append(reason := lines.why_withheld(arguments, result))
        if reason and not arguments.json:
            print(f"digitasr: {recording.name}: {reason}", file=sys.stderr)
        yield from lines.of_recording(arguments, recording, result)

    found: list[Recording] = []
    for argument in arguments.audio:
        try:
            found += recordings(argument, how)
        except UserError as error:
            report(error, printable(argument))
    for recording in named_apart(found):
        try:
            for line in printed(recording):
                print(line, flush=True)
        except UserError as error:
            report(error, recording.file)
    if failures:
        return _UNREADABLE
    return _NOTHING_ACCEPTED if lines.is_plain(arguments) and all(reasons) else 0


def options_of(arguments: Namespace) -> dict[str, Any]:
    """The recogniser's options that were given on the command line."""
    names = ["length", "pattern", "grammar", "grammar_text", "checksum", "nbest", "threshold"]
    names += ["false_accepts", "keypad", "pause", "timeout"]
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
