"""The record of a step's output, `.NAME.json` in its directory.

It holds the settings, a fingerprint of every input, and every file written. An output counts as
made only while its record can be read, and each of those files is there as it was written.
"""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from digitasr.errors import UserError
from digitasr.formats.stored import StoredFormat, read_json
from digitasr.formats.text import read_text
from digitasr.outputs.fingerprints import Input, file_digest, remember

RECORD_FORMAT = StoredFormat("digitasr step record", 3)

State = tuple[int, int, str | None]  # A file's size, its time of change, and its content's hash.


@dataclass(frozen=True)
class Record:
    directory: Path
    name: str

    @property
    def path(self) -> Path:
        return self.directory / f".{self.name}.json"

    @staticmethod
    def all_in(directory: Path) -> list["Record"]:
        """The records of a directory, among them any that can no longer be read."""
        return [Record(directory, path.stem[1:]) for path in sorted(directory.glob(".*.json"))]

    def read(self) -> dict[str, Any]:
        """The record's fields. There are none if it is absent, or cannot be read."""
        try:
            fields = read_json(self.path)
        except UserError:
            return {}
        if not (isinstance(fields, dict) and fields.get("format") == RECORD_FORMAT.name):
            return {}
        RECORD_FORMAT.check_version(self.path, fields)
        remember(fields.get("stamps", {}))
        return fields

    def files(self) -> dict[str, State]:
        """The files that the step wrote, by their paths from its directory."""
        return self.read().get("files", {})

    def write(self, fields: dict[str, Any]) -> None:
        scratch = self.path.with_suffix(f".{os.getpid()}")
        try:
            RECORD_FORMAT.write(scratch, fields | {"version": RECORD_FORMAT.version}, compact=True)
            scratch.replace(self.path)
        finally:
            scratch.unlink(missing_ok=True)

    def inputs(self) -> list[tuple[Input, str]]:
        """The inputs, each with its fingerprint at the time. Version 1 does not name them."""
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

    def logged_command(self) -> str:
        """The command that made the output, with which its log opens. It may be unknown."""
        with contextlib.suppress(UserError):
            first = read_text(self.directory / "log" / f"{self.name}.log").partition("\n")[0]
            return first[2:] if first.startswith("# ") else ""
        return ""

    def fault(self) -> str | None:
        """Why the output cannot be trusted, judging by its inputs and its own files."""
        return self.staleness() or self.damage()

    def staleness(self) -> str | None:
        """Why the output is out of date. An input whose directory is gone cannot tell."""
        if not (fields := self.read()):
            return "has not been made"
        for each, fingerprint in self.inputs():
            if each.directory.exists() and each.fingerprint({}) != fingerprint:
                return f"is out of date, since {each.describe()} has changed"
        lost = (name for name in self.files() if not (self.directory / name).exists())
        if name := next((name for name in lost if not name.startswith("log/")), None):
            return f"has lost its file {name}"
        return fields.get("fault")

    def damage(self) -> str | None:
        """Which of its files is no longer as it was written."""
        for name, written in self.files().items():
            if not (name.startswith("log/") or is_as_written(self.directory / name, *written)):
                return f"has a changed file, {name}"
        return None

    def discard(self) -> None:
        """Delete the files that the record lists, unless another has written them since."""
        for name, written in ((Path(name), written) for name, written in self.files().items()):
            is_inside = not name.is_absolute() and ".." not in name.parts
            if is_inside and is_as_written(self.directory / name, *written):
                (self.directory / name).unlink(missing_ok=True)
                remove_if_empty([self.directory / folder for folder in name.parents][:-1])
        if self.read():
            self.path.unlink()


def written_state(path: Path) -> State:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, file_digest(path)


def is_as_written(path: Path, size: int, modified: int, content: str | None) -> bool:
    if not path.is_file() or (status := path.stat()).st_size != size:
        return False
    return status.st_mtime_ns == modified or file_digest(path) == content


def remove_if_empty(directories: Sequence[Path]) -> None:
    for directory in directories:
        with contextlib.suppress(OSError):
            directory.rmdir()
