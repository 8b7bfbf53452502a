"""How every command speaks to its user: notes, warnings, and errors with no traceback."""

import argparse
import errno
import gc
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NoReturn

from digitasr import interrupts
from digitasr.errors import UserError, suggestion


@contextmanager
def explained(program: str) -> Iterator[None]:
    """Around a whole command. What a user can mend ends in a message and a failing status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Like every file that we write, in any locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    console = logging.StreamHandler()
    console.setLevel(logging.INFO)
    console.setFormatter(_Formatter())
    logging.getLogger().addHandler(console)
    for name in ("digitasr", "corpora", "__main__"):
        logging.getLogger(name).setLevel(logging.DEBUG)
    logging.raiseExceptions = False  # A full disk is reported once, by what it stops.
    gc.freeze()  # What was imported lives to the end, and collecting would only walk over it.
    try:
        interrupts.release()
        yield
    except UserError as error:
        sys.exit(f"{program}: error: {error}")
    except BrokenPipeError:  # The reader, such as head, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space" if full else "Check the path and its permissions"
        sys.exit(f"{program}: error: {error}. {cure}, then run the same command again.")
    except MemoryError:
        sys.exit(f"{program}: error: out of memory. Use fewer jobs, or shorter utterances.")
    except KeyboardInterrupt:
        print(interrupts.message(program), file=sys.stderr)
        sys.exit(interrupts.STATUS)
    finally:
        gc.freeze()


def truth(text: str) -> bool:
    """The value of an option that takes true or false, as Kaldi's do."""
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError("give true or false")
    return text.lower() == "true"


def with_bare_switch(words: Sequence[str], flag: str) -> list[str]:
    """A command line in which `flag` means true, unless true or false follows it."""
    return [
        f"{flag}=true" if word == flag and after.lower() not in ("true", "false") else word
        for word, after in pairwise([*words, ""])
    ]


class Parser(argparse.ArgumentParser):
    """Offers the nearest option to an unknown one."""

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments: -"):
            message += f". {suggestion(message.split()[2].partition('=')[0], _options(self))}"
        super().error(message)


def _options(parser: argparse.ArgumentParser) -> set[str]:
    options = set(parser._option_string_actions)
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            options.update(*map(_options, action.choices.values()))
    return options


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"  {'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}"
