"""digitasr listen."""

import os
import select
import shutil
import signal
import sys
from argparse import Namespace

from digitasr.cli import lines
from digitasr.cli.inputs import Reading
from digitasr.cli.recognize import options_of
from digitasr.errors import UserError
from digitasr.formats.audio import column_of
from digitasr.formats.piped import open_piped
from digitasr.recognition.recognizer import Recognizer
from digitasr.recognition.results import REASONS, Partial

_NAME = "standard input"
_NO_INPUT, _INTERRUPTED = 3, 130  # Exit statuses.


class _StandardInput:
    """Ctrl-C ends it, so that the string in hand is still finished."""

    def __init__(self) -> None:
        self.is_interrupted = False
        signal.signal(signal.SIGINT, self._interrupt)

    def read(self) -> bytes:
        while not self.is_interrupted:
            if sys.platform == "win32" or select.select([0], [], [], 0.2)[0]:
                return os.read(0, 1 << 16)
        return b""

    def _interrupt(self, *_: object) -> None:
        self.is_interrupted = True


def run(arguments: Namespace) -> int:
    if os.isatty(0):
        raise UserError(f"{_NAME} is a terminal. Pipe audio into it, as from `arecord -f S16_LE`.")
    how, options, source = Reading.of(arguments), options_of(arguments), _StandardInput()
    recognizer = Recognizer.load(arguments.model)
    recognizer.listen([], recognizer.rate, **options)  # A bad option need not wait for audio.
    if sys.stdout.isatty() and sys.stderr.isatty():
        options["on_partial"] = _show
    if audio := open_piped(_NAME, source.read, how.raw):
        column = column_of(_NAME, how.channel or 1, audio.channels)
        chunks = (block[:, column] for block in audio.blocks)
        for result in recognizer.listen(chunks, audio.rate, **options):
            for line in lines.of_string(arguments, result):
                print(line, flush=True)
            if result.reason == "no_input":
                print(f"digitasr: {REASONS[result.reason]}", file=sys.stderr)
                return _NO_INPUT
    return _INTERRUPTED if source.is_interrupted else 0


def _show(partial: Partial) -> None:
    """Show the words so far, on a line that the next one replaces."""
    width = shutil.get_terminal_size().columns - 1
    print(f"\r\x1b[K{partial.text[-width:]}", end="", file=sys.stderr, flush=True)
