"""The wheel, in a clean environment outside the checkout."""

import os
import shutil
import subprocess
import sys

from recipe import QUICK, ROOT


def borrow_kernels(packages):
    """Numba takes its cache for that of a source file with the same time, and saves a minute."""
    for index in (ROOT / "steps/libs").rglob("__pycache__/*.nb[ic]"):
        name = index.relative_to(ROOT / "steps/libs")
        source = name.parents[1] / f"{index.name.partition('.')[0]}.py"
        if (packages / source).exists():
            (packages / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(index, packages / name)
            shutil.copystat(ROOT / "steps/libs" / source, packages / source)


def test_the_wheel_lays_out_a_recipe_that_runs(tiny_run, tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | {"PATH": os.defpath}

    def run(*command, cwd=tmp_path):
        done = subprocess.run(
            list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    run(sys.executable, "-m", "venv", "clean")
    run("clean/bin/pip", "install", "--no-compile", *tmp_path.glob("*.whl"))
    (packages,) = tmp_path.glob("clean/lib/*/site-packages")
    assert "Carnegie Mellon" in (packages / "digitasr/ready_made/en/NOTICE").read_text()
    assert not [*packages.glob("kaldiio*"), *packages.glob("espeak*")]
    borrow_kernels(packages)
    heard = run(
        "clean/bin/digitasr",
        "recognize",
        "--threshold=0",
        tiny_run / "exp/final/model",
        tiny_run / "data/test",
    )
    assert heard == (tiny_run / "exp/final_alone/decode_test/text").read_text()

    run("clean/bin/digitasr", "init", "my recipe")
    options = ("--data", tiny_run / "data", *QUICK)
    run("./run.sh", *options, "--stop-stage", 4, cwd=tmp_path / "my recipe")
    assert "monophones" in run("./run.sh", *options, "--stage", 16, cwd=tmp_path / "my recipe")
    assert not (tmp_path / "my recipe/.venv").exists()
