"""What every script does at its edges: arguments, messages, progress and the exit status."""

import argparse
import ctypes
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from digitasr.messages import Parser, explained
from digitasr.parallel import Workers
from digitasr.recipe.data import DataSettings
from digitasr.recipe.experiment import Experiment

_QUIET_SECONDS = 10  # Between two lines of progress, where there is no terminal to draw on.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def run(main: Callable[[], None]) -> None:
    """Run a script. Shards run in parallel, so BLAS inside them must not."""
    _keep_freed_memory()
    with explained(Path(sys.argv[0]).name), threadpool_limits(1):
        main()


def script_parser(description: str | None) -> argparse.ArgumentParser:
    return Parser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def step_parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments of a step: `[--config FILE] [--nj N] DATA EXP`."""
    parser = script_parser(description)
    parser.add_argument("--config", type=Path, help="YAML laid over conf/recipe.yaml")
    parser.add_argument("--nj", type=int, help="jobs (default: the cores)")
    parser.add_argument("--cluster", type=Path, help="YAML that names a Dask cluster")
    parser.add_argument("--skip-bad", type=_truth, help="leave out utterances at fault")
    parser.add_argument("--allow-commands", type=_truth, help="run the commands in wav.scp")
    parser.add_argument("--channel", type=int, help="of a recording, counting from 1")
    parser.add_argument("data", type=Path, help="holds the data dirs train, dev and test*")
    parser.add_argument("exp", type=Path, help="holds all that the steps write")
    return parser


def open_experiment(arguments: argparse.Namespace) -> Experiment:
    """The experiment that a step's arguments name. Steps sit one folder below the recipe."""
    root = Path(sys.argv[0]).resolve().parents[1]
    given = {field.name: getattr(arguments, field.name) for field in fields(DataSettings)}
    options = {name: value for name, value in given.items() if value is not None}
    pool = workers(arguments.nj)
    if arguments.cluster:
        from digitasr.recipe.cluster import ClusterWorkers  # Dask is an extra.

        pool = ClusterWorkers.of(arguments.cluster, pool)
    return Experiment(root, arguments.data, arguments.exp, arguments.config, pool, options)


def has_audio(experiment: Experiment) -> bool:
    """For a step that cannot do without. It says so if there is none."""
    if not experiment.data.has_audio:
        print("  left out: this needs audio, and the corpus has features alone", file=sys.stderr)
    return experiment.data.has_audio


def workers(jobs: int | None = None) -> Workers:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Workers(max(jobs or cores or 1, 1), _show_progress, sys.platform == "linux")


def _keep_freed_memory() -> None:
    """Or glibc gives each large array back to the system, and the next is paged in afresh."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in ((_M_MMAP_THRESHOLD, 32 << 20), (_M_TRIM_THRESHOLD, 128 << 20)):
            ctypes.CDLL(None).mallopt(option, size)


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError("give true or false")
    return text.lower() == "true"


def _show_progress(items: Iterable[Any], total: int, task: str) -> Iterator[Any]:
    if sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, desc=f"  {task}", total=total, leave=False, delay=0.5)
        return
    shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - shown > _QUIET_SECONDS:
            print(f"  {task}: {done} of {total}", file=sys.stderr)
            shown = time.monotonic()
        yield item
