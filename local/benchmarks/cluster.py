"""The share of the CPU time that stays with the first process, on a Dask cluster on loopback."""

import logging
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.stages import stage_commands, timed
from digitasr.formats.text import write_lines
from digitasr.report.document import Block, Table

_WORKERS = 2


def measure(arguments: list[str]) -> Iterator[Block]:
    commands = stage_commands("cluster", __doc__, arguments)
    from distributed import Client, LocalCluster  # Dask is an extra.

    logging.getLogger("distributed").setLevel(logging.ERROR)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with (
        LocalCluster(n_workers=_WORKERS, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):

        def spent() -> tuple[float, float]:
            """The CPU seconds spent by the workers, and by the scheduler, which is in this
            process."""
            return sum(client.run(time.process_time).values()), time.process_time()

        settings, costs = Path(folder, "cluster.yaml"), {}
        write_lines(settings, [f"scheduler: {cluster.scheduler_address}"])
        for stage, command in commands.items():
            before = spent()
            first = timed([*command, "--cluster", str(settings)])[1]
            costs[stage] = [first, *(b - a for a, b in zip(before, spent(), strict=True))]
    costs["all"] = list(map(sum, zip(*costs.values(), strict=True)))
    rows = [
        [stage, *(f"{each:.1f}" for each in own), f"{100 * own[0] / sum(own):.1f}"]
        for stage, own in costs.items()
    ]
    yield Table(
        ["stage", "first process, s", "workers, s", "scheduler, s", "first process, %"], rows
    )
