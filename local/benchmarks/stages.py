"""The cost of each stage of run.sh, run one at a time."""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from digitasr.errors import UserError
from digitasr.report.document import Block, Table

RUN = Path(__file__).parents[2] / "run.sh"
_SAMPLE_SECONDS = 1


def measure(arguments: list[str]) -> Iterator[Block]:
    commands = stage_commands("stages", __doc__, arguments)
    costs = {stage: timed(command) for stage, command in commands.items()}
    wall, cpu, largest, together = zip(*costs.values(), strict=True)
    costs["all"] = sum(wall), sum(cpu), max(largest), max(together)
    rows = [
        [stage, f"{w:.1f}", f"{c:.1f}", f"{one:.0f}", f"{max(one, every):.0f}"]
        for stage, (w, c, one, every) in costs.items()
    ]
    yield Table(["stage", "wall, s", "CPU, s", "largest process, MB", "all processes, MB"], rows)


def stage_commands(name: str, purpose: str | None, arguments: list[str]) -> dict[str, list[str]]:
    """The command of each stage that a benchmark's arguments ask for."""
    description = f"{purpose} Any other option goes to run.sh."
    parser = argparse.ArgumentParser(f"benchmark.py {name}", None, description, allow_abbrev=False)
    parser.add_argument("--stage", type=int, default=0)
    parser.add_argument("--stop-stage", type=int, default=16)
    span, others = parser.parse_known_args(arguments)
    commands = {
        stage: [str(RUN), *others, "--stage", stage, "--stop-stage", stage]
        for stage in re.findall(r"^if stage (\d+)", RUN.read_text(), re.MULTILINE)
        if span.stage <= int(stage) <= span.stop_stage
    }
    if not commands:
        raise UserError(f"there is no stage from {span.stage} to {span.stop_stage}.")
    return commands


def timed(command: list[str]) -> tuple[float, float, float, float]:
    """Wall and CPU seconds, and the peak megabytes of its largest process and of them all."""
    start, together = time.perf_counter(), 0.0
    process = subprocess.Popen(command, stdout=sys.stderr)
    with ThreadPoolExecutor(1) as pool:
        ended = pool.submit(os.wait4, process.pid, 0)
        while not wait([ended], _SAMPLE_SECONDS).done:
            together = max(together, shared_megabytes(process.pid))
    _, status, usage = ended.result()
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise UserError(f"`{' '.join(command)}` failed. Its message is above.")
    largest = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, largest, together


def shared_megabytes(pid: int) -> float:
    """The memory of a process and its descendants, each page once. Only Linux tells it."""
    with contextlib.suppress(OSError, IndexError):
        own = re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M)[0]
        return int(own) * 1024 / 1e6 + sum(map(shared_megabytes, _children(pid)))
    return 0.0


def _children(pid: int) -> Iterator[int]:
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(path.read_text().rpartition(")")[2].split()[1]) == pid:
                yield int(path.parent.name)
