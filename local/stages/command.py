"""One command of the recipe, and whether what it makes is up to date."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from digitasr import __version__
from digitasr.formats.settings import value_text
from digitasr.outputs.record import Record


@dataclass(frozen=True, eq=False)
class Command:
    part: str  # One of those in conf/stages.yaml, or train or decode.
    stage: int
    script: str  # From the recipe's root.
    options: tuple[str, ...]
    arguments: tuple[str, ...]
    makes: tuple[Record, ...] = ()
    needs: tuple["Command", ...] = ()
    configuration: str = ""  # A fingerprint of its settings.
    reads: tuple[Path, ...] = ()  # Directories that it reads only because the corpus has them.
    renewed_for: Record | None = None  # It is so cheap that any stage renews it, once that exists.

    @property
    def directory(self) -> Path:
        return self.makes[-1].directory

    @property
    def key(self) -> tuple[Path, Path]:
        """No two commands have the same script and last argument."""
        return Path(self.script), Path(*self.arguments[-1:])

    def line(self, root: Path, job_options: Sequence[str]) -> str:
        script = str(root / self.script)
        return shlex.join([script, *job_options, *self.options, *self.arguments])

    @cached_property
    def lineage(self) -> list["Command"]:
        """All that it is made from, and last itself. Version 0.1 had fewer steps, so what that made
        needs only those that it had."""
        is_released = any("digest" in record.read() for record in self.makes)
        needs = [n for n in self.needs if not is_released or n.renewed_for or n.makes[0].read()]
        return list(dict.fromkeys([*(each for need in needs for each in need.lineage), self]))

    def fault(self) -> str | None:
        """Why its own output cannot be used."""
        for record in self.makes:
            if fault := record.fault() or self._other_settings(record):
                return (
                    f"{record.directory} ({record.name}) {fault}. Stage {self.stage} makes it: "
                    f"run ./run.sh --stage {self.stage} with the same options."
                )
        return None

    def _other_settings(self, record: Record) -> str | None:
        """Another release has other defaults. What it made stays usable until it is made again."""
        fields = record.read()
        if fields.get("release") != __version__:
            return None
        if record is self.makes[-1]:
            read = {each.directory.resolve() for each, _ in record.inputs()}
            if new := [path for path in self.reads if path.resolve() not in read]:
                return f"was made without {new[0]}"
        return (
            "was made with other settings"
            if fields["configuration"] != self.configuration
            else None
        )


def as_argument(path: Path | str) -> str:
    return f"./{path}" if isinstance(path, Path) and str(path).startswith("-") else str(path)


def set_options(
    usual: Mapping[str, Any], wanted: Mapping[str, Any], key: str = ""
) -> Iterator[str]:
    """The options `--set KEY=VALUE` that turn a step's usual settings into those wanted."""
    for name, value in wanted.items():
        old = usual.get(name)
        if isinstance(old, Mapping) and isinstance(value, Mapping) and old.keys() <= value.keys():
            yield from set_options(old, value, f"{key}{name}.")
        elif name not in usual or value != old or type(value) is not type(old):
            yield from ("--set", f"{key}{name}={value_text(value)}")
