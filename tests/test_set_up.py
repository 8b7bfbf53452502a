"""The choice of a Python, and Numba's cache where it is hard to write."""

import os
import shutil
import subprocess
import sys

import pytest

from recipe import ROOT

KERNEL = """
import fcntl, sys
from digitasr.kernel import kernel

real = fcntl.flock

def as_on_nfs(file, operation):
    assert file.writable()
    real(file, operation)

fcntl.flock = as_on_nfs

@kernel
def twice(x):
    return 2 * x

assert "numba" not in sys.modules
print(twice(2), sum(twice.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(("beside", "temporary"), [(True, True), (False, True), (False, False)])
def test_the_cache_is_saved_or_its_lack_is_explained(tmp_path, beside, temporary):
    (tmp_path / "module.py").write_text(KERNEL)
    (tmp_path / "file").write_text("")
    if not beside:
        (tmp_path / "__pycache__").write_text("")
    if not temporary:
        (tmp_path / f"digitasr-kernels-{os.getuid()}").write_text("")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "file"))
    environment = nowhere | {"TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT / "steps/libs")}
    command = [sys.executable, tmp_path / "module.py"]
    _, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2)
    )
    assert second.stdout == f"4 {int(temporary)}\n", second.stderr
    assert second.stderr.count("NUMBA_CACHE_DIR") == (not temporary)


def test_a_python_with_no_wheels_is_passed_over_and_those_that_work_are_named(tmp_path):
    shutil.copy(ROOT / "path.sh", tmp_path)
    (tmp_path / "dirname").symlink_to(shutil.which("dirname"))
    program = "import sys; sys.version_info = (3, 99); exec(sys.argv[2])"
    (tmp_path / "python3").write_text(f'#!/bin/sh\nexec {sys.executable} -c "{program}" "$@"\n')
    (tmp_path / "python3").chmod(0o755)
    command = [shutil.which("bash"), "-c", ". ./path.sh"]
    done = subprocess.run(
        command, cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode
    assert "no Python 3.11, 3.12 or 3.13" in done.stderr
