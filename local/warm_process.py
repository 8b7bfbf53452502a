#!/usr/bin/env python3
"""Run the steps that local/step.sh hands over, one at a time, in this one process.

Usage: warm_process.py RUN_SH EXP FIRST_STAGE SHELLS_PID. Lines come on descriptor 7, and replies go
to 8. It ends at the first step that fails, and as soon as the run has ended, however that was.
"""

import contextlib
import io
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from digitasr.errors import MissingError, UserError
from digitasr.scripting.running import run
from digitasr.scripting.step import Step
from running.scripts import load
from running.stages import EarlierStages


def words_from(pipe: BinaryIO) -> Iterator[str]:
    """Each word ends in a zero byte."""
    pending = b""
    while piece := pipe.read(1 << 16):
        *words, pending = (pending + piece).split(b"\0")
        yield from map(os.fsdecode, words)


def is_shown(record: logging.LogRecord) -> bool:
    """The screen gets warnings, notes on the corpus and which models are reused. Logs get all."""
    is_reuse = record.getMessage().endswith("(model) is up to date")
    return record.levelno > logging.INFO or record.name.startswith("digitasr.local_") or is_reuse


def end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


def interrupt(*_: object) -> None:
    """run.sh says what happened, so nothing is said here, whatever the exit breaks on its way."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # run.sh repeats it, and the step is to tidy up.
    sys.stderr = io.StringIO()
    sys.unraisablehook = heed_again
    sys.exit(130)


def heed_again(dropped: "sys.UnraisableHookArgs") -> None:
    """Python drops an exit that is raised inside a finaliser, and the step would go on."""
    if dropped.exc_type is SystemExit:
        signal.signal(signal.SIGINT, interrupt)


def serve(lines: BinaryIO, replies: BinaryIO) -> None:
    script, exp, first = sys.argv[1:]
    root, earlier = Path(script).parent, EarlierStages(Path(script), Path(exp), int(first))
    logging.getLogger().handlers[0].addFilter(is_shown)
    for count in (words := words_from(lines)):
        is_quiet, name, *arguments = (next(words) for _ in range(int(count) + 1))
        step = Step(root / name, arguments, earlier.check)
        try:
            with contextlib.redirect_stdout(io.StringIO() if is_quiet == "true" else sys.stdout):
                load(root / name).main(step)
        except MissingError as error:
            sys.exit(f"{Path(name).name}: error: {earlier.explained(step.recipe, error)}")
        except UserError as error:
            sys.exit(f"{Path(name).name}: error: {error}")
        sys.stdout.flush()
        replies.write(b"done\n")


def main() -> None:
    threading.Thread(target=end_with, args=[int(sys.argv.pop())], daemon=True).start()
    signal.signal(signal.SIGINT, interrupt)
    with io.FileIO(7) as lines, io.FileIO(8, "w") as replies:
        try:
            run(lambda: serve(lines, replies))
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            with contextlib.suppress(OSError):
                replies.write(b"ended\n")


if __name__ == "__main__":
    main()
