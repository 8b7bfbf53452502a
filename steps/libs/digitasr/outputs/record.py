"""The record of a step's output, `.NAME.json` in its directory.

It holds the settings, a fingerprint of every input, and every file written. It is written last,
so an output without one was never finished.
"""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from digitasr.formats.stored import StoredFormat
from digitasr.outputs.fingerprints import Input, file_digest, remember

RECORD_FORMAT = StoredFormat("digitasr step record", 2)


@dataclass(frozen=True)
class Record:
    directory: Path
    name: str

    @property
    def path(self) -> Path:
        return self.directory / f".{self.name}.json"

    def read(self) -> dict[str, Any]:
        """Empty if the output has not been made."""
        if not self.path.is_file():
            return {}
        fields = RECORD_FORMAT.read(self.path)
        remember(fields.get("stamps", {}))
        return fields

    def write(self, fields: dict[str, Any]) -> None:
        scratch = self.path.with_suffix(f".{os.getpid()}")
        try:
            RECORD_FORMAT.write(scratch, fields | {"version": RECORD_FORMAT.version}, compact=True)
            scratch.replace(self.path)
        finally:
            scratch.unlink(missing_ok=True)

    def inputs(self) -> list[tuple[Input, str]]:
        """Each with its fingerprint at the time. A record of version 1 does not name them."""
        found = []
        for relative, absolute, pattern, fingerprint in self.read().get("sources", ()):
            place = Path(os.path.normpath(self.directory.resolve() / relative))
            found.append((Input(place if place.exists() else Path(absolute), pattern), fingerprint))
        return found

    def fields_for(self, inputs: Sequence[Input]) -> dict[str, Any]:
        """What a record says of its inputs. Each is found again whether it is moved along with the
        output or stays where it is."""
        sources, stamps, home = [], dict[str, str](), self.directory.resolve()
        for each in dict.fromkeys(inputs):
            place = each.directory.resolve()
            fingerprint = each.fingerprint(stamps)
            sources.append([os.path.relpath(place, home), str(place), each.pattern, fingerprint])
        return {"sources": sources, "stamps": stamps}

    def fault(self) -> str | None:
        """Why the output cannot be trusted, judging by its inputs and its own files."""
        if not (fields := self.read()):
            return "has not been made"
        if "fault" in fields:
            return fields["fault"]
        for each, fingerprint in self.inputs():
            if each.fingerprint({}) != fingerprint:
                return f"is out of date, since {each.describe()} has changed"
        return self.damage()

    def damage(self) -> str | None:
        for name, written in self.read()["files"].items():
            path = self.directory / name
            if name.startswith("log/"):
                continue
            if not _is_as_written(path, *written):
                return (
                    f"has a changed file, {name}" if path.exists() else f"has lost its file {name}"
                )
        return None

    def discard(self) -> None:
        """Delete the files that the record lists, unless another has written them since."""
        listed = self.read().get("files", {})
        self.path.unlink(missing_ok=True)
        for name, written in ((Path(name), written) for name, written in listed.items()):
            is_inside = not name.is_absolute() and ".." not in name.parts
            if is_inside and _is_as_written(self.directory / name, *written):
                (self.directory / name).unlink(missing_ok=True)
                remove_if_empty([self.directory / folder for folder in name.parents][:-1])


def _is_as_written(path: Path, size: int, modified: int, content: str) -> bool:
    if not path.is_file() or (status := path.stat()).st_size != size:
        return False
    return status.st_mtime_ns == modified or file_digest(path) == content


def remove_if_empty(directories: Sequence[Path]) -> None:
    for directory in directories:
        with contextlib.suppress(OSError):
            directory.rmdir()
