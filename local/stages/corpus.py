"""What a corpus holds, as far as the choice of commands depends on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from digitasr.formats.corpus import SPECIAL_SETS, is_synthetic, set_names


@dataclass(frozen=True)
class Corpus:
    directory: Path
    promised: Sequence[str] = ()  # What it will hold, for a dry run before it has been written.

    def find(self, *names: str) -> Path | None:
        paths = (
            self.directory / n for n in names if n in self.promised or (self.directory / n).exists()
        )
        return next(paths, None)

    @cached_property
    def names(self) -> list[str]:
        """train, and then the sets to decode."""
        others = (*SPECIAL_SETS, "dict", "lm.arpa")
        return [name for name in self.promised if name not in others] or set_names(self.directory)

    @property
    def decoded(self) -> list[str]:
        return self.names[1:]

    @property
    def scored(self) -> list[str]:
        return [name for name in self.decoded if self.promised or self.find(f"{name}/text")]

    @property
    def dev(self) -> str | None:
        """The set whose transcripts choose the weights for the others."""
        return "dev" if "dev" in self.scored else None

    @property
    def has_audio(self) -> bool:
        return bool(self.promised) or all(self.find(f"{name}/wav.scp") for name in self.names)

    @property
    def synthetic(self) -> bool:
        return is_synthetic(self.directory / "train")
