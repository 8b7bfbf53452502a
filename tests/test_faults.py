"""Kills, a full disk, other numbers of jobs and a cluster: the results are always the same."""

import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from digitasr.errors import UserError
from digitasr.formats.datadir import read_data_dir, write_data_dir
from digitasr.parallel import Workers, shards
from digitasr.scripting.cluster import ClusterSettings, ClusterWorkers, job_queue
from recipe import QUICK, ROOT, outputs

STAGES = [int(n) for n in re.findall(r"^if stage (\d+)", (ROOT / "run.sh").read_text(), re.M)][2:]
KILLS = int(os.environ.get("DIGITASR_KILLS", "2"))


def unfinished(exp):
    """The scratch directories. Unlike rglob, os.walk bears folders that vanish under it."""
    names = ((folder, name) for folder, inner, _ in os.walk(exp) for name in inner)
    return {Path(folder, name) for folder, name in names if name.endswith(".tmp")}


def options(*more):
    return "--data", "data", "--exp", "again", *QUICK, *more


def kill_midway(recipe, command, folder, chance):
    """At a random moment after it has begun to write. If it ends first, try again, and sooner."""
    before = recipe.folder / "before"
    folder.mkdir(exist_ok=True)
    shutil.copytree(folder, before)
    for longest in (0.5, 0.01, 0, 0):
        process = recipe.start(*command)
        while process.poll() is None and not unfinished(folder):
            time.sleep(0.002)
        time.sleep(chance.uniform(0, longest))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        output = process.communicate()[0]
        if process.returncode == -signal.SIGKILL:
            shutil.rmtree(before)
            return
        assert process.returncode == 0, output
        shutil.rmtree(folder)
        shutil.copytree(before, folder)
    pytest.fail(f"{command} always ended before the kill")


def test_killed_runs_on_another_number_of_jobs_end_as_an_unbroken_one(tiny):
    data, exp, chance = tiny.folder / "data", tiny.folder / "again", random.Random(0)
    first_words = [replace(u, words=u.words[:1]) for u in read_data_dir(data / "test")]
    write_data_dir(data / "isolated", first_words)
    tiny.run(*options("--exp", "exp", "--stage", 14))
    targets = (chance.sample(STAGES, len(STAGES)) * KILLS)[:KILLS]
    for round_ in shards(targets, len(STAGES)):
        shutil.rmtree(exp, ignore_errors=True)
        first = STAGES[0]
        for number, stage in enumerate(sorted(round_)):
            jobs = ("--nj", 1 if number % 2 else 3)
            if first < stage:
                tiny.run(*options(*jobs, "--stage", first, "--stop-stage", stage - 1))
            kill_midway(tiny, options(*jobs, "--stage", stage, "--stop-stage", stage), exp, chance)
            first = stage
        tiny.run(*options("--nj", 3, "--stage", first))
        assert outputs(exp) == outputs(tiny.folder / "exp")
        assert not unfinished(exp)


def test_a_corpus_killed_in_the_writing_ends_as_an_unbroken_one(recipe):
    def written():
        recipe.run(*command)
        return {path: path.read_bytes() for path in data.rglob("[!.]*") if path.is_file()}

    command, data = (
        ("--corpus", "synth_ja", "--hours", 0.02, "--stop-stage", 1),
        recipe.folder / "data",
    )
    unbroken = written()
    shutil.rmtree(data)
    kill_midway(recipe, command, data, random.Random(0))
    assert written() == unbroken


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


def test_a_cluster_that_loses_every_worker_gives_an_error(cluster, tmp_path):
    workers = ClusterWorkers.of(tmp_path / "cluster.yaml", Workers())
    client = workers.connect()
    for process in cluster:
        process.kill()
        process.wait()
    with client, pytest.raises(UserError, match="no worker for 1 s"):
        list(replace(workers, wait_seconds=1).map(abs, [1, 2]))


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("slurm", "#SBATCH -p short"),
        ("slurm", "--lifetime 38880s --lifetime-stagger 2160s"),
        ("sge", "#$ -q short"),
        ("sge", "#$ -V"),
    ],
)
def test_a_job_queue_gets_its_options(kind, line):
    local = {"host": "127.0.0.1:0", "dashboard_address": "127.0.0.1:0"}
    given = {"cores": 2, "memory": "4GB", "queue": "short", "scheduler_options": local}
    given["walltime"] = "12:00:00"
    with job_queue(ClusterSettings(**{kind: given})) as queue:
        assert line in queue.job_script()
