"""What every script does at its edges: arguments, messages, progress and the exit status."""

import argparse
import errno
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from digitasr.errors import UserError
from digitasr.parallel import Workers
from digitasr.recipe.experiment import Experiment

_QUIET_SECONDS = 10  # Between two lines of progress, where there is no terminal to draw on.


def run(main: Callable[[], None]) -> None:
    """Run a script. What a user can mend ends in a message, not a traceback."""
    console = logging.StreamHandler()
    console.setLevel(logging.INFO)
    console.setFormatter(_Formatter())
    logging.getLogger().addHandler(console)
    for name in ("digitasr", "corpora", "__main__"):
        logging.getLogger(name).setLevel(logging.DEBUG)
    script = Path(sys.argv[0]).name
    try:
        with threadpool_limits(1):  # Shards run in parallel, and BLAS inside them must not.
            main()
    except UserError as error:
        sys.exit(f"{script}: error: {error}")
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space" if full else "Check the path and its permissions"
        sys.exit(f"{script}: error: {error}. {cure}, then run the same command again.")
    except KeyboardInterrupt:
        print(f"{script}: interrupted. The same command carries on from here.", file=sys.stderr)
        sys.exit(130)


def script_parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def step_parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments of a step: `[--config FILE] [--nj N] DATA EXP`."""
    parser = script_parser(description)
    parser.add_argument("--config", type=Path, help="YAML laid over conf/recipe.yaml")
    parser.add_argument("--nj", type=int, help="threads (default: the cores)")
    parser.add_argument("data", type=Path, help="holds the data dirs train, dev and test*")
    parser.add_argument("exp", type=Path, help="holds all that the steps write")
    return parser


def open_experiment(arguments: argparse.Namespace) -> Experiment:
    """The experiment that a step's arguments name. Steps sit one folder below the recipe."""
    root = Path(sys.argv[0]).resolve().parents[1]
    return Experiment(root, arguments.data, arguments.exp, arguments.config, workers(arguments.nj))


def workers(jobs: int | None = None) -> Workers:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Workers(max(jobs or cores or 1, 1), _show_progress)


def _show_progress(items: Iterable[Any], total: int, task: str) -> Iterator[Any]:
    if sys.stderr.isatty():
        yield from tqdm(items, desc=f"  {task}", total=total, leave=False, delay=0.5)
        return
    shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - shown > _QUIET_SECONDS:
            print(f"  {task}: {done} of {total}", file=sys.stderr)
            shown = time.monotonic()
        yield item


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"  {'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}"
