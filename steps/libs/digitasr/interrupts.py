"""Ctrl-C while a command is still importing its libraries, before it can catch anything."""

import os
import signal
import sys

STATUS = 130


def message(program: str) -> str:
    return f"{program}: interrupted. The same command carries on from here."


def guard_imports() -> None:
    """Make Ctrl-C end `digitasr` or a recipe's script quietly. A user's program is left alone."""
    folder, program = os.path.split(os.path.abspath(sys.argv[0] if sys.argv else ""))  # noqa: PTH100
    root, part = os.path.split(folder)
    is_script = part in ("steps", "utils", "local") and os.access(f"{root}/path.sh", os.F_OK)
    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_default and (is_script or program == "digitasr"):
        signal.signal(signal.SIGINT, _leave)


def release() -> None:
    """From here on, Ctrl-C raises KeyboardInterrupt again, so that the work can tidy up."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _leave(*_: object) -> None:
    print(message(sys.argv[0].rpartition(os.sep)[2]), file=sys.stderr, flush=True)
    os._exit(STATUS)
