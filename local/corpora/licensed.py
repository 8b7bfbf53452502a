"""Finding a licensed corpus in the user's own copy, in an upper-case or a lower-case layout."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from corpora.sources import SPLITS
from digitasr.errors import UserError


@dataclass(frozen=True)
class Layout:
    name: str
    pattern: str  # The last four parts of a recording's path, in lower case.
    example: str

    def recordings(self, dl_dir: Path) -> list[tuple[Path, tuple[str, ...]]]:
        """Each recording below DL_DIR/NAME, or else DL_DIR, with the fields of its path."""
        roots = [path for path in dl_dir.glob("*") if path.name.lower() == self.name] or [dl_dir]
        walk = os.walk(roots[0].absolute(), followlinks=True)
        paths = sorted(Path(folder, file) for folder, _, files in walk for file in files)
        matches = ((p, re.fullmatch(self.pattern, "/".join(p.parts[-4:]).lower())) for p in paths)
        found = {match.groups(): path for path, match in matches if match}
        if {fields[0] for fields in found} != set(SPLITS):
            raise UserError(
                f"{self.name} is licensed, so it cannot be downloaded, and {dl_dir} does not hold "
                "its train and test. Give --dl-dir the folder of your copy, with files like "
                f"{self.example}."
            )
        return [(path, fields) for fields, path in found.items()]
