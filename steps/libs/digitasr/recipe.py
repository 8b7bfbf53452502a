"""For a recipe that `digitasr init` of version 0.1 laid out, whose scripts import this first.

Each is handed over to today's script of the same name, which takes the same arguments.
"""

import os
import sys
from pathlib import Path

_PACKAGE, _OLD = Path(__file__).parent, Path(sys.argv[0]).resolve()
_ROOT = _PACKAGE / "skeleton" if (_PACKAGE / "skeleton").is_dir() else _PACKAGE.parents[2]
_NEW = _ROOT / _OLD.parent.name / _OLD.name

if _NEW.is_file() and not _NEW.samefile(_OLD):
    os.execv(sys.executable, [sys.executable, str(_NEW), *sys.argv[1:]])
