"""Kills, a full disk, other numbers of jobs and a cluster: the results are always the same."""

import os
import random
import re
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from digitasr.recipe.cluster import ClusterSettings, job_queue
from recipe import QUICK, ROOT

STAGES = [int(n) for n in re.findall(r"^if stage (\d+)", (ROOT / "run.sh").read_text(), re.M)][2:]
KILLS = int(os.environ.get("DIGITASR_KILLS", "4"))


def outputs(exp):
    patterns = ("results.json", "*/decode_*/text", "*/decode_*/ctm", "*/decode_*/lat.*", "*/ali.*")
    return {p.relative_to(exp): p.read_bytes() for pattern in patterns for p in exp.glob(pattern)}


def unfinished(exp):
    """The scratch directories. Unlike rglob, os.walk bears folders that vanish under it."""
    names = ((folder, name) for folder, inner, _ in os.walk(exp) for name in inner)
    return {Path(folder, name) for folder, name in names if name.endswith(".tmp")}


def options(*more):
    return "--data", "data", "--exp", "again", *QUICK, *more


def test_killed_runs_on_another_number_of_jobs_end_as_an_unbroken_one(tiny):
    """Each kill falls at a random moment of a stage that has just begun to write."""
    chance, exp, working = random.Random(0), tiny.folder / "again", [n for n in STAGES if n != 14]
    targets = sorted((chance.sample(working, len(working)) * KILLS)[:KILLS])
    for stage in STAGES:
        command = options("--nj", 4 if stage % 2 else 1, "--stage", stage, "--stop-stage", stage)
        for _ in range(targets.count(stage)):
            stale, process = unfinished(exp), tiny.start(*command)
            while process.poll() is None and unfinished(exp) <= stale:
                time.sleep(0.01)
            time.sleep(chance.uniform(0, 0.3))
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            print(f"stage {stage}: status {process.wait()}")
            process.stdout.close()
        tiny.run(*command)
    assert outputs(exp) == outputs(tiny.folder / "exp")
    assert not unfinished(exp)


def test_a_full_disk_is_explained_and_leaves_nothing_half_written(tiny):
    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    command = ["./run.sh", *map(str, options("--stop-stage", 4))]
    done = subprocess.run(
        command, cwd=tiny.folder, preexec_fn=small_files_only, capture_output=True
    )
    assert done.returncode == 1
    assert b"Free some space" in done.stderr
    assert not list((tiny.folder / "again").rglob("*.ark"))
    tiny.run(*options("--stop-stage", 4))
    assert outputs(tiny.folder / "again").items() < outputs(tiny.folder / "exp").items()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback."""
    file, dask = tmp_path / "scheduler.json", str(Path(sys.executable).with_name("dask"))
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard"]
    web = ["--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "1"]] * 2]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "steps/libs")}
    processes = [
        subprocess.Popen(
            [dask, *each, *common, *web], env=environment, cwd="/", stderr=subprocess.DEVNULL
        )
        for each in commands
    ]
    while not file.exists() and processes[0].poll() is None:
        time.sleep(0.1)
    (tmp_path / "cluster.yaml").write_text(f"scheduler_file: {file}\n")
    yield processes[1:]
    for process in processes:
        process.kill()
        process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tiny, cluster):
    process = tiny.start(*options("--cluster", "cluster.yaml", "--stop-stage", 6))
    training_log = tiny.folder / "again/mono/.model.tmp/log/model.log"
    while process.poll() is None and not training_log.exists():
        time.sleep(0.01)
    assert process.poll() is None, process.communicate()[0]
    cluster[0].kill()
    output = process.communicate()[0]
    assert process.returncode == 0, output
    found = outputs(tiny.folder / "again")
    assert Path("sat/decode_test/ctm") in found
    assert found.items() < outputs(tiny.folder / "exp").items()


@pytest.mark.parametrize(("kind", "line"), [("slurm", "#SBATCH -p short"), ("sge", "#$ -q short")])
def test_a_job_queue_gets_its_options(kind, line):
    local = {"host": "127.0.0.1:0", "dashboard_address": "127.0.0.1:0"}
    given = {"cores": 2, "memory": "4GB", "queue": "short", "scheduler_options": local}
    with job_queue(ClusterSettings(**{kind: given})) as queue:
        assert line in queue.job_script()
