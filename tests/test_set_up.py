"""The choice of a Python, and Numba's cache where it is hard to write."""

import shutil
import subprocess
import sys

import pytest

from recipe import ROOT

KERNEL = """
import sys
from digitasr.kernel import kernel

@kernel
def twice(x):
    return 2 * x

assert "numba" not in sys.modules
print(twice(2), sum(twice.stats.cache_hits.values()), "numba.np.linalg" in sys.modules)
"""


@pytest.mark.parametrize("can_write", [True, False])
def test_the_cache_is_saved_or_its_lack_is_explained(tmp_path, can_write):
    """With a cache, the compiler's own modules are not even loaded."""
    (tmp_path / "module.py").write_text(KERNEL)
    (tmp_path / "file").write_text("")
    if not can_write:
        (tmp_path / "__pycache__").write_text("")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "file"))
    environment = nowhere | {"PYTHONPATH": str(ROOT / "steps/libs")}
    command = [sys.executable, tmp_path / "module.py"]
    _, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2)
    )
    assert second.stdout == f"4 {int(can_write)} {not can_write}\n", second.stderr
    assert second.stderr.count("NUMBA_CACHE_DIR") == (not can_write)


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


@pytest.mark.parametrize(
    ("pip_says", "cause"),
    [
        ("No version satisfies av==18 (from versions: 12.0)", "no wheel"),
        ("Retrying after a broken connection. (from versions: none)", "Check the network"),
    ],
)
def test_a_system_with_no_wheels_is_not_told_to_check_its_network(tmp_path, pip_says, cause):
    shutil.copy(ROOT / "path.sh", tmp_path)
    (python := tmp_path / ".venv/bin/python").parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\necho "{pip_says}"\ntest "$3" = --version\n')
    python.chmod(0o755)
    done = subprocess.run(
        ["bash", "-c", ". ./path.sh"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode
    assert cause in done.stderr
