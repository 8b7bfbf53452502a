"""digitasr recognize."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from digitasr.cli import lines
from digitasr.cli.inputs import Reading, Recording, recordings
from digitasr.errors import UserError
from digitasr.recognition.recognizer import Recognizer


def run(arguments: Namespace) -> int:
    """The status is 1 if any recording could not be read. The others are still done."""
    if not arguments.split and (arguments.segments or arguments.pause is not None):
        raise UserError("--segments and --pause are for --split. Give that too.")
    how = Reading.of(arguments)
    recognizer, options, failures = Recognizer.load(arguments.model), options_of(arguments), []
    recognizer.listen([], recognizer.rate, **options)  # A bad option is one error, not one a file.

    def report(error: UserError, name: str) -> None:
        failures.append(error)
        where = "" if name in str(error) else f"{name}: "
        print(f"digitasr: error: {where}{error}", file=sys.stderr)

    def printed(recording: Recording) -> Iterator[str]:
        if arguments.split:
            with recording.blocks(recognizer) as (blocks, rate):
                for result in recognizer.listen(blocks, rate, **options):
                    yield from lines.of_part(arguments, recording, result)
        else:
            result = recognizer.recognize(recording.load(recognizer), recognizer.rate, **options)
            yield from lines.of_recording(arguments, recording, result)

    for argument in arguments.audio:
        try:
            found = list(recordings(argument, how))
        except UserError as error:
            report(error, argument)
            continue
        for recording in found:
            try:
                for line in printed(recording):
                    print(line, flush=True)
            except UserError as error:
                report(error, recording.file)
    return int(bool(failures))


def options_of(arguments: Namespace) -> dict[str, Any]:
    """Those that were given, of the recogniser's."""
    names = (
        "length",
        "pattern",
        "grammar",
        "checksum",
        "nbest",
        "threshold",
        "false_accepts",
        "pause",
    )
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
