"""What every script does at its edges: jobs, messages, progress and the exit status."""

import argparse
import atexit
import gc
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from digitasr.messages import Parser, explained, truth, with_bare_switch
from digitasr.parallel import Workers, cores, keep_freed_memory

_QUIET_SECONDS = 30  # Between two lines of progress, where there is no terminal to draw on.
_OBJECTS_A_COLLECTION = 100_000  # Imports and tables make many, and hardly any garbage.


def run(main: Callable[[], None]) -> None:
    """Run a script. Shards run in parallel, so BLAS inside them must not."""
    keep_freed_memory()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)  # Or Python's last collections take a tenth of a second.
    with explained(Path(sys.argv[0]).name), threadpool_limits(1):
        main()


def recipe_root(script: Path) -> Path:
    """The folder that holds conf/ and steps/. Scripts sit one folder below it."""
    return script.resolve().parents[1]


def script_parser(description: str | None) -> argparse.ArgumentParser:
    return Parser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def parse_tool_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """As in Kaldi, a data-dir tool runs no command of wav.scp, unless it is told to."""
    parser.add_argument(
        "--allow-commands",
        type=truth,
        default=False,
        metavar="BOOL",
        help="run the commands in wav.scp, to check their audio (default: false)",
    )
    return parser.parse_args(with_bare_switch(sys.argv[1:], "--allow-commands"))


def add_job_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--nj", type=int, metavar="N", help="jobs (default: the cores)")
    parser.add_argument(
        "--cluster", type=Path, metavar="FILE", help="YAML that names a Dask cluster"
    )


@cache
def workers(jobs: int | None = None, cluster: Path | None = None) -> Workers:
    share = cores() // int(os.environ.get("LOCAL_WORLD_SIZE", 1))  # The ranks of torchrun share.
    local = Workers(max(jobs or share, 1), _show_progress, sys.platform == "linux")
    if not cluster:
        return local
    from digitasr.scripting.cluster import ClusterWorkers  # Dask is an extra.

    return ClusterWorkers.of(cluster, local)


def _show_progress(items: Iterable[Any], total: int, task: str) -> Iterator[Any]:
    if sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, desc=f"  {task}", total=total, leave=False, delay=0.5)
        return
    start = shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - shown > _QUIET_SECONDS:
            seconds = (time.monotonic() - start) * max(total - done, 0) / max(done, 1)
            left = f", {timedelta(seconds=round(seconds))} left" if done and total else ""
            print(f"  {task}: {done} of {total}{left}", file=sys.stderr)
            shown = time.monotonic()
        yield item
