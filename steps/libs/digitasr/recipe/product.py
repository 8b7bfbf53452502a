"""The files that one step makes, and the record that tells whether they are up to date.

A record, `.NAME.json` in the product's directory, holds the settings, fingerprints of the data
and of the products read, and every file written. It is written last, so a product without one
was never finished.
"""

import contextlib
import json
import logging
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from digitasr.errors import UserError
from digitasr.formats.stored import StoredFormat
from digitasr.recipe.fingerprints import code_digest, digest, file_digest

RECORD_FORMAT = StoredFormat("digitasr step record", 1)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Product:
    directory: Path
    name: str
    stage: int
    settings: Any = None  # Plain values and dataclasses.
    data: Mapping[str, str] = field(default_factory=dict)  # Fingerprints of the user's files.
    inputs: Sequence["Product"] = ()

    def needs_making(self) -> bool:
        """Whether the step has work to do. Its inputs must be ready."""
        if fault := _first_fault(self._lineage()[:-1]):
            raise UserError(fault)
        record = self._record()
        if record and record["code"] == code_digest() and not self._own_fault():
            log.info("%s: %s is up to date", self.directory, self.name)
            shutil.rmtree(self._scratch, ignore_errors=True)  # Left by a kill at the very end.
            return False
        return True

    def require(self) -> Path:
        """The directory, if all that is in it and that it was made from is up to date."""
        if fault := self.fault():
            raise UserError(fault)
        return self.directory

    def fault(self) -> str | None:
        """Why the product cannot be used, with the earliest stage that must run first."""
        return _first_fault(self._lineage())

    def exists(self) -> bool:
        return self._record_path.exists()

    @contextlib.contextmanager
    def making(self) -> Iterator[Path]:
        """A scratch directory whose files replace the product's, if the block succeeds."""
        scratch = self._scratch
        created = [path for path in scratch.parents if not path.exists()]
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        try:
            with _logging_to(scratch / "log" / f"{self.name}.log"):
                yield scratch
            self._commit(scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            _remove_if_empty(created)

    def discard(self) -> None:
        """Delete the files that the record lists, and no others."""
        record = self._record()
        self._record_path.unlink(missing_ok=True)
        for name in record["files"] if record else ():
            if not Path(name).is_absolute() and ".." not in Path(name).parts:
                (self.directory / name).unlink(missing_ok=True)
                _remove_if_empty([self.directory / folder for folder in Path(name).parents][:-1])

    @property
    def _scratch(self) -> Path:
        return self.directory / f".{self.name}.tmp"

    @property
    def _record_path(self) -> Path:
        return self.directory / f".{self.name}.json"

    def _record(self) -> dict[str, Any] | None:
        try:
            status = self._record_path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return _read_record(self._record_path, status.st_ino, status.st_ctime_ns, status.st_size)

    def _lineage(self) -> list["Product"]:
        products = [ancestor for product in self.inputs for ancestor in product._lineage()]
        return list({product._record_path: product for product in [*products, self]}.values())

    def _recipe(self) -> dict[str, Any]:
        return {
            "settings": json.loads(json.dumps(self.settings, default=asdict)),
            "data": dict(self.data),
            "inputs": [(product._record() or {}).get("digest") for product in self.inputs],
        }

    def _own_fault(self) -> str | None:
        record, wanted = self._record(), self._recipe()
        if record is None:
            return "has not been made"
        for name in wanted["data"] | record["data"]:
            if record["data"].get(name) != wanted["data"].get(name):
                return f"is out of date, since {name} has changed"
        if record["inputs"] != wanted["inputs"]:
            return "is out of date, since what it was made from has changed"
        # Another release has other defaults. What it made stays usable until it is made again.
        same_release = record["code"] == code_digest()
        if same_release and record["settings"] != wanted["settings"]:
            return "was made with other settings"
        for name, (size, modified, content) in record["files"].items():
            path = self.directory / name
            if name.startswith("log/"):
                continue
            if not path.is_file() or path.stat().st_size != size:
                return f"has lost or changed its file {name}"
            if path.stat().st_mtime_ns != modified and file_digest(path) != content:
                return f"has a changed file, {name}"
        return None

    def _commit(self, scratch: Path) -> None:
        paths = sorted(path for path in scratch.rglob("*") if path.is_file())
        files = {
            path.relative_to(scratch).as_posix(): (
                path.stat().st_size,
                path.stat().st_mtime_ns,
                file_digest(path),
            )
            for path in paths
        }
        content = digest([(k, v[2]) for k, v in files.items() if not k.startswith("log/")])
        fields = {"code": code_digest(), **self._recipe(), "digest": content, "files": files}
        RECORD_FORMAT.write(scratch / self._record_path.name, fields)
        self.discard()
        for name in [*files, self._record_path.name]:
            (self.directory / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(self.directory / name)


@lru_cache(maxsize=1024)
def _read_record(path: Path, *identity: int) -> dict[str, Any]:
    return RECORD_FORMAT.read(path)


def _first_fault(products: Sequence[Product]) -> str | None:
    for product in sorted(products, key=lambda product: product.stage):
        if fault := product._own_fault():
            return (
                f"{product.directory} ({product.name}) {fault}. Stage {product.stage} makes it: "
                f"run ./run.sh --stage {product.stage} with the same options."
            )
    return None


@contextlib.contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    path.parent.mkdir()
    handler = logging.FileHandler(path, encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.close()


def _remove_if_empty(directories: Sequence[Path]) -> None:
    for directory in directories:
        with contextlib.suppress(OSError):
            directory.rmdir()
