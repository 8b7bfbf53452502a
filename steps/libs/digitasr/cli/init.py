"""digitasr init."""

import shlex
import shutil
import sys
from argparse import Namespace
from pathlib import Path

import digitasr
from digitasr.errors import UserError

_PARTS = (
    "run.sh",
    "conf",
    "local",
    "steps",
    "utils",
    "docs",
    "README.md",
    "CHANGELOG.md",
    "data/README.md",
    "exp/README.md",
)
_PATH_SH = """\
# shellcheck shell=bash
# Source this to put steps/, utils/, local/ and the environment that holds digitasr on PATH.

DIGITASR_ROOT=$(CDPATH='' cd -- "$(dirname -- "${{BASH_SOURCE[0]:-$0}}")" && pwd)
DIGITASR_BIN={bin}
if [[ ! -x $DIGITASR_BIN/python3 ]]; then
  echo "path.sh: error: $DIGITASR_BIN has no python3. Correct DIGITASR_BIN in path.sh." >&2
  return 1
fi
export PATH=$DIGITASR_BIN:$DIGITASR_ROOT/utils:$DIGITASR_ROOT/steps:$DIGITASR_ROOT/local:$PATH
export PYTHONUTF8=1
"""


def run(arguments: Namespace) -> int:
    """The copy uses the installed library and its environment, and builds none of its own."""
    package, target = Path(digitasr.__file__).parent, arguments.dir
    installed = (package / "skeleton").is_dir()
    source = package / "skeleton" if installed else package.parents[2]
    if taken := [name for name in (*_PARTS, "path.sh") if (target / name).exists()]:
        raise UserError(f"{target} already has {', '.join(taken)}. Give a new directory.")
    for name in _PARTS:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if (source / name).is_dir():
            shutil.copytree(
                source / name, target / name, ignore=shutil.ignore_patterns("libs", "__pycache__")
            )
        else:
            shutil.copy(source / name, target / name)
    for script in (
        target / "run.sh",
        *(p for d in ("steps", "utils", "local") for p in (target / d).glob("*.py")),
        target / "local/build_en.sh",
    ):
        script.chmod(0o755)
    path_sh = _PATH_SH.format(bin=shlex.quote(str(Path(sys.executable).parent)))
    if installed:
        path_sh += "install_extra.py || return # What training needs, on first use.\n"
    else:
        path_sh += f"export PYTHONPATH={shlex.quote(str(package.parent))}\n"
    (target / "path.sh").write_text(path_sh, encoding="utf-8")
    print(f"The recipe is in {target}. Next: cd {shlex.quote(str(target))} && ./run.sh")
    return 0
