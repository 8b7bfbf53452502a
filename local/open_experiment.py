#!/usr/bin/env python3
"""Keep other runs out of EXP, refuse one of another corpus, and upgrade one of an older release.

It locks the file that is open on standard input. The lock lasts as long as the calling shell keeps
that file open, and so cannot outlive it.
"""

import fcntl
import logging
import sys
from pathlib import Path

from digitasr.errors import UserError
from digitasr.outputs.record import Record
from digitasr.scripting.step import Step, run_step
from running.upgrade import upgrade

log = logging.getLogger(__name__)


def lock(exp: Path) -> None:
    try:
        fcntl.flock(sys.stdin, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise UserError(
            f"another run is using {exp}. Wait for it, or give another --exp."
        ) from None
    except OSError as error:
        log.warning("this file system has no locks (%s)", error.strerror)


def check_corpus(data: Path, exp: Path) -> None:
    """A corpus that has been moved is the same one."""
    for source, _ in Record(exp / "lang/dict", "dict").inputs():
        train = source.directory
        if train.name == "train" and train.exists() and train != (data / "train").resolve():
            raise UserError(
                f"{exp} holds the models of another corpus, {train.parent}. Give --exp with a new "
                "directory, or with this one to replace them."
            )


def main(step: Step) -> None:
    step.switch("--any-corpus", "the user has chosen EXP")
    given = step.parse(__doc__, "CORPUS EXP")
    lock(given.exp)
    if not given.any_corpus:
        check_corpus(given.corpus, given.exp)
    upgrade(step, given.corpus, given.exp)


if __name__ == "__main__":
    run_step(main)
