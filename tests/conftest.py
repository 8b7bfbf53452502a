import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from hypothesis import settings
from threadpoolctl import threadpool_limits

import digitasr
from recipe import QUICK, Recipe, write_tiny_corpus

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


# What --fast leaves out: the tests that need a whole run, PyTorch, a browser or a cluster.
SLOW_FIXTURES = {"digits_run", "tiny_run", "old", "browser", "cluster"}
SLOW_FILES = ("test_encoders.py", "test_pretrained.py", "test_faults.py", "test_report.py")
# These go first in one process, which then finds the kernels that the other has compiled meanwhile.
WITHOUT_KERNELS = (
    *("test_audio.py", "test_download.py", "test_import.py", "test_numerals.py", "test_parsers.py"),
    *(
        "test_piped.py",
        "test_settings_files.py",
        "test_shell.py",
        "test_text.py",
        "test_written.py",
    ),
)
# Systems that the run on real speech does not make, and the lines that each would print.
LEFT_TO_THE_TINY_RUN = {
    "mmi": 9,
    "interdigit_full": 3,
    "interdigit_diag_split": 3,
    "interdigit_cms_variance": 3,
    "interdigit_cms_mix": 3,
}


def pytest_addoption(parser):
    parser.addoption("--fast", action="store_true", help="only the quick tests")
    parser.addoption(
        "--long", action="store_true", help="also the benchmarks, cut short, and more runs"
    )


def pytest_configure(config):
    """Each process of pytest-xdist keeps to its share of the cores, and so do its jobs."""
    if (worker := getattr(config, "workerinput", None)) and hasattr(os, "sched_setaffinity"):
        cores, number = sorted(os.sched_getaffinity(0)), int(worker["workerid"].removeprefix("gw"))
        os.sched_setaffinity(0, cores[number :: worker["workercount"]] or cores)
        threadpool_limits(1)  # NumPy's BLAS has already started a thread for every core.


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("--fast") and collection_path.name in SLOW_FILES) or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Under pytest-xdist, the tests that share a whole run stay in the process that made it."""
    if config.getoption("--fast"):
        quick = (item for item in items if not item.get_closest_marker("slow"))
        items[:] = [item for item in quick if not SLOW_FIXTURES & set(item.fixturenames)]
    items.sort(key=lambda item: item.path.name not in WITHOUT_KERNELS)
    for item in items:
        if item.get_closest_marker("long") and not config.getoption("--long"):
            item.add_marker(pytest.mark.skip("takes long: give --long"))
        if run := next((r for r in ("digits_run", "tiny_run") if r in item.fixturenames), None):
            item.add_marker(pytest.mark.xdist_group(run))
        elif item.path.name in WITHOUT_KERNELS:
            item.add_marker(pytest.mark.xdist_group("tiny_run"))


def folder_from(variable, what):
    """A folder of outside data. Without it a test skips, except in CI, where it fails."""
    if Path(os.environ.get(variable) or "/nonexistent").is_dir():
        return Path(os.environ[variable]).resolve()
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    stop(f"needs {what}: set {variable}")


@pytest.fixture(scope="session")
def corpora():
    return folder_from("DIGITASR_CORPORA", "the recordings of AN4, speechocean762 and FSDD")


@pytest.fixture(scope="session")
def reference():
    return folder_from("DIGITASR_REFERENCE", "files written by Kaldi (see docs/testing.md)")


@pytest.fixture
def recipe(tmp_path):
    return Recipe(tmp_path)


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    """The folder of a whole run on the tiny corpus, which is in `data`, with its `exp`."""
    recipe = Recipe(tmp_path_factory.mktemp("tiny"))
    write_tiny_corpus(recipe.folder / "data")
    recipe.run("--data", "data", "--exp", "exp", *QUICK)
    return recipe.folder


@pytest.fixture
def tiny(recipe, tiny_run):
    """A recipe with a copy of that run, to change and run again."""
    for name in ("data", "exp"):
        shutil.copytree(tiny_run / name, recipe.folder / name)
    return recipe


@pytest.fixture(scope="session")
def digits_run(corpora, tmp_path_factory):
    """The folder of a default run on real speech, with a few of its longest parts cut short."""
    recipe = Recipe(tmp_path_factory.mktemp("digits"))
    shorter = {
        "systems": dict.fromkeys(LEFT_TO_THE_TINY_RUN),
        "verifier": {"train": {"kept_steps": [1, 2, 4]}},
        "isolated": {"takes": 3},
        "final": {"neural": {"network": {"steps": {"at_one_hour": 2700}}}},
    }
    (recipe.folder / "shorter.yaml").write_text(yaml.safe_dump(shorter))
    printed = recipe.run("--corpus", "digits", "--dl-dir", corpora, "--config", "shorter.yaml")
    (recipe.folder / "printed.txt").write_text(printed)
    return recipe.folder


@pytest.fixture(scope="session")
def model(digits_run):
    return digits_run / "exp/digits/final/model"


@pytest.fixture(scope="session")
def recognizer(model):
    return digitasr.Recognizer.load(model)


@pytest.fixture(scope="session")
def say(corpora):
    """Digits spliced from one speaker of FSDD, and where each lies."""

    def spliced(digits):
        takes = [soundfile.read(corpora / f"fsdd/recordings/{d}_theo_0.wav")[0] for d in digits]
        pieces = [np.pad(take, (1600, 0)) for take in takes]
        ends = np.cumsum([len(piece) for piece in pieces])
        samples = np.pad(np.concatenate(pieces), (0, 1600))
        noise = np.random.default_rng(0).normal(0, 1e-4, len(samples))
        return samples + noise, np.c_[ends - [len(take) for take in takes], ends] / 8000

    return spliced
