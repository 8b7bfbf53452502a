"""Put the recipe into the wheel, as digitasr/skeleton, for `digitasr init` to lay out."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PATTERNS = ("run.sh", "*.md", "*/README.md", "steps/*.py", "conf/**/*.*", "docs/**/*.*")
PATTERNS += ("local/**/*.py", "local/*.sh", "local/*/*.txt", "utils/*.py", "utils/*.sh")


class Skeleton(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for path in (path for pattern in PATTERNS for path in Path(self.root).glob(pattern)):
            name = path.relative_to(self.root).as_posix()
            if version == "standard" and not name.startswith("."):
                build_data["force_include"][str(path)] = f"digitasr/skeleton/{name}"
