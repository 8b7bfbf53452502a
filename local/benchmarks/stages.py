"""The cost of each stage of run.sh, run one at a time."""

import argparse
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from digitasr.errors import UserError
from digitasr.report.document import Block, Table

RUN = Path(__file__).parents[2] / "run.sh"


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--stage", type=int, default=0)
    parser.add_argument("--stop-stage", type=int, default=16)
    span, others = parser.parse_known_args(arguments)
    stages = map(int, re.findall(r"^if stage (\d+)", RUN.read_text(), re.MULTILINE))
    costs = {
        str(n): timed([str(RUN), *others, "--stage", str(n), "--stop-stage", str(n)])
        for n in stages
        if span.stage <= n <= span.stop_stage
    }
    wall, cpu, memory = zip(*costs.values(), strict=True)
    costs["all"] = sum(wall), sum(cpu), max(memory)
    rows = [[stage, f"{w:.1f}", f"{c:.1f}", f"{m:.0f}"] for stage, (w, c, m) in costs.items()]
    yield Table(["stage", "wall, s", "CPU, s", "peak memory, MB"], rows)


def timed(command: list[str]) -> tuple[float, float, float]:
    """Wall and CPU seconds, and the megabytes of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise UserError(f"`{' '.join(command)}` failed. Its message is above.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes
