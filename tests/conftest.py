import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
