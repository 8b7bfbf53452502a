"""A step's output: made only if its inputs or settings have changed, and moved into place whole."""

import contextlib
import fcntl
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from digitasr import __version__
from digitasr.errors import UserError
from digitasr.outputs.fingerprints import Input, digest, file_digest
from digitasr.outputs.ownership import PARTS, make_room
from digitasr.outputs.record import RECORD_FORMAT, Record, remove_if_empty, written_state

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Output(Record):
    settings: Any = None  # Plain values and dataclasses.
    reads: Sequence[Input] = ()
    command: str = ""  # The log opens with it.
    configuration: Any = ""  # For whoever reads the record, to tell what was asked for.
    force: bool = False
    parts: Sequence[str] = ()  # Patterns of its files, if `ownership.PARTS` has none for its name.
    to_back_up: Sequence[str] = ()  # Files that are backed up and replaced, whoever wrote them.

    def needs_making(self) -> bool:
        """An output of another release is made again, too."""
        old = self.read()
        if self.force or not old or _essence(old) != _essence(self._fields) or self.damage():
            return True
        log.info("%s (%s) is up to date", self.directory, self.name)
        with contextlib.suppress(OSError):
            if old != old | self._fields:  # Its inputs have moved, or have been touched.
                self.write(old | self._fields)
            if self._scratch.exists():  # Left by a kill at the very end.
                with self._locked_scratch():
                    pass
        return False

    @contextlib.contextmanager
    def making(self) -> Iterator[Path]:
        """A scratch directory whose files replace the output's, if the block succeeds."""
        fields = self._fields  # The inputs as they are before the work.
        with self._locked_scratch() as scratch:
            patterns = self.parts or PARTS.get(self.name, ())
            found = (path for pattern in patterns for path in sorted(self.directory.glob(pattern)))
            names = [path.relative_to(self.directory).as_posix() for path in found]
            make_room(self.directory, [*self.files(), *names], self.to_back_up)
            with _logging_to(scratch / "log" / f"{self.name}.log", self.command):
                yield scratch
            self._commit(scratch, fields)

    @property
    def spill_dir(self) -> Path:
        """While the output is being made, a folder for files that are no part of it."""
        return self._scratch / ".spill_dir"

    @cached_property
    def _fields(self) -> dict[str, Any]:
        self.read()  # For the hashes that it remembers.
        asked = {"settings_digest": digest(self.settings), "configuration": self.configuration}
        return {"release": __version__, **asked, **self.fields_for(self.reads)}

    @property
    def _scratch(self) -> Path:
        return self.directory / f".{self.name}.tmp"

    @contextlib.contextmanager
    def _locked_scratch(self) -> Iterator[Path]:
        scratch = self._scratch
        created = [path for path in scratch.parents if not path.exists()]
        scratch.mkdir(parents=True, exist_ok=True)
        lock = os.open(scratch, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise UserError(f"another step is writing {self.directory}. Wait for it.") from None
        except OSError:
            pass  # This file system has no such locks.
        try:
            for left in scratch.iterdir():
                shutil.rmtree(left) if left.is_dir() else left.unlink()
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            os.close(lock)
            remove_if_empty(created)

    def _commit(self, scratch: Path, fields: dict[str, Any]) -> None:
        """The record is put in place first, so that what a kill leaves is known as ours."""
        shutil.rmtree(self.spill_dir, ignore_errors=True)
        paths = sorted(path for path in scratch.rglob("*") if path.is_file())
        files = {path.relative_to(scratch).as_posix(): written_state(path) for path in paths}
        RECORD_FORMAT.write(scratch / self.path.name, fields | {"files": files}, compact=True)
        differing = [n for n, state in files.items() if file_digest(self.directory / n) != state[2]]
        make_room(self.directory, differing, self.to_back_up)
        self.discard()
        for name in [self.path.name, *files]:
            (self.directory / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(self.directory / name)


def _essence(fields: dict[str, Any]) -> object:
    """What decides the content of an output: not where its inputs lie."""
    fingerprints = [source[2:] for source in fields.get("sources", ())]
    return fields.get("release"), fields.get("settings_digest"), fingerprints


@contextlib.contextmanager
def _logging_to(path: Path, command: str) -> Iterator[None]:
    if not command:
        yield
        return
    path.parent.mkdir()
    path.write_text(f"# {command}\n", encoding="utf-8", errors="surrogateescape")
    handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        with contextlib.suppress(OSError):  # A full disk is reported once, by what it stops.
            handler.close()
