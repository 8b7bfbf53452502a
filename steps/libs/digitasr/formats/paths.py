"""Finding the file that a relative path names, where it may start from several folders."""

import filecmp
import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from digitasr.errors import UserError
from digitasr.formats.stored import read_json


class Finder:
    def __init__(self, folders: Iterable[Path]):
        every = list(dict.fromkeys(folder.absolute() for folder in folders))
        self._having = cache(lambda name: [f for f in every if os.path.exists(f / name)])  # noqa: PTH110

    @staticmethod
    def around(directory: Path) -> "Finder":
        """A table's paths start from the working directory, as in Kaldi, or from the table's own
        directory or one above it."""
        return Finder([Path.cwd(), directory, *directory.absolute().parents])

    def find(self, path: Path) -> Path | None:
        """The first folder's file. It is an error if another has a different file of that name."""
        places = (folder / path for folder in self._having(next(iter(path.parts), ".")))
        found = list(filter(os.path.exists, places))
        for other in filter(Path.is_file, found[1:]):
            if not (other.samefile(found[0]) or filecmp.cmp(found[0], other, shallow=False)):
                raise UserError(
                    f"{path} may be {found[0]} or {other}, which differ. Write the whole path."
                )
        return found[0] if found else None


def followed(directory: Path, entries: Mapping[str, str]) -> Mapping[str, str]:
    """The wav.scp of a data dir that we wrote, after a move or a copy together with its source.

    The record of such a dir names its source both by a relative path and by a whole one.
    """
    try:
        relative, whole, *_ = read_json(directory / ".data.json")["sources"][0]
    except (UserError, LookupError, TypeError):
        return entries
    old, new = Path(whole), Path(os.path.normpath(directory.resolve() / relative))
    if old == new or not new.exists():
        return entries
    while old.name == new.name != "":
        old, new = old.parent, new.parent
    moved = {key: f"{new}{entry.removeprefix(str(old))}" for key, entry in entries.items()}
    return {key: moved[key] if os.access(moved[key], os.F_OK) else entries[key] for key in entries}
