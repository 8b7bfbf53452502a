"""Our own stored formats: versioned JSON, with arrays in a NumPy archive beside it."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.text import read_text, write_lines


def write_json(path: Path, content: object, compact: bool = False) -> None:
    text = json.dumps(content, indent=None if compact else 1, ensure_ascii=False)
    write_lines(path, [text])


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise UserError(f"{path} is damaged ({error}). Restore it, or make it again.") from None


@dataclass(frozen=True)
class StoredFormat:
    """A kind of file, and the newest version of it that this code reads and writes."""

    name: str
    version: int

    def write(self, path: Path, fields: Mapping[str, Any], compact: bool = False) -> None:
        write_json(path, {"format": self.name, "version": self.version, **fields}, compact)

    def read(self, path: Path) -> dict[str, Any]:
        fields = read_json(path)
        if not isinstance(fields, dict) or fields.get("format") != self.name:
            raise UserError(f"{path} is not a {self.name} file. Check the path.")
        self.check_version(path, fields)
        return fields

    def check_version(self, path: Path, fields: Mapping[str, Any]) -> None:
        if fields["version"] > self.version:
            raise UserError(
                f"{path} has format version {fields['version']}, and this digitasr reads up to "
                f"{self.version}. Upgrade digitasr."
            )


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise UserError(f"{path} cannot be read ({error}). Restore it, or train again.") from None
