"""The one rule for writing: we replace only what we wrote, and only if it is as we left it.

A file is ours if a record in its directory lists it with the content that it has now.
"""

import itertools
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from digitasr.errors import UserError, some
from digitasr.formats.archive import read_archive
from digitasr.formats.datadir import TABLES
from digitasr.formats.stored import read_arrays, read_json
from digitasr.formats.text import read_bytes
from digitasr.outputs.record import Record, is_as_written, written_state

log = logging.getLogger(__name__)

_DECODE = ("lat.*.gz", "text", "ctm", "wer_*", "scoring_kaldi/best_wer", "scoring_kaldi/*/*")
# The files that would be taken for a part of an output of that name, if they lay in its directory.
# They are checked before the work begins. Any other file is checked when it is to be replaced.
PARTS: dict[str, Sequence[str]] = {
    "data": TABLES,
    "dict": ("lexicon.txt", "lexiconp.txt"),
    "model": ("model.json", "model.npz", "ali.*.gz", "trans.ark"),
    "lattices": _DECODE,
    "result": _DECODE,
    "trials": ("trials.json",),
}
_READERS: dict[str, Callable[[Path], object]] = {
    ".json": read_json,
    ".npz": read_arrays,
    ".gz": read_bytes,
    ".ark": lambda path: sum(1 for _ in read_archive(path)),
}


def make_room(directory: Path, names: Iterable[str], to_back_up: Collection[str] = ()) -> None:
    """Refuse unless each of these files is absent or ours.

    A file of ours that can no longer be read, or whose record cannot, is moved to a backup
    instead. So are other people's files whose names are in `to_back_up`.
    """
    present = [name for name in dict.fromkeys(names) if os.path.lexists(directory / name)]
    records = Record.all_in(directory) if present else []
    lists = [record.files() for record in records]
    has_lost_a_record = not all(record.read() for record in records)
    displaced, edited, foreign = list[str](), list[str](), list[str]()
    for name in present:
        path, states = directory / name, [files[name] for files in lists if name in files]
        if any(is_as_written(path, *state) for state in states):
            continue
        if name in to_back_up or (_is_unreadable(path) if states else has_lost_a_record):
            displaced.append(name)
        else:
            (edited if states else foreign).append(str(path))
    cure = "Move that away or delete it, or give another directory to write into."
    if edited:
        raise UserError(f"{some(edited)}: changed since digitasr wrote it, so it is kept. {cure}")
    if foreign:
        raise UserError(f"{some(foreign)}: not written by digitasr, so it is kept. {cure}")
    if displaced:
        folder = _back_up(directory, displaced, shutil.move)
        log.info("the earlier %s went to %s", some(displaced), folder)


@contextmanager
def revising(directory: Path) -> Iterator[Path]:
    """A scratch directory whose files replace those of `directory`, once they are backed up.

    It is for a tool that the user asks to edit in place. A file is then ours only if it was before.
    """
    with tempfile.TemporaryDirectory(prefix=".", suffix=".tmp", dir=directory) as scratch:
        yield Path(scratch)
        new = {path.name: path for path in sorted(Path(scratch).iterdir())}
        old = [name for name in new if (directory / name).exists()]
        log.info("the old tables are in %s", _back_up(directory, old, shutil.copy2))
        for record in Record.all_in(directory):
            files = record.files()
            own = [n for n in old if n in files and is_as_written(directory / n, *files[n])]
            if own:
                files |= {name: written_state(new[name]) for name in own}
                record.write(record.read() | {"files": files})
        for name, path in new.items():
            path.replace(directory / name)


def _back_up(
    directory: Path, names: Sequence[str], transfer: Callable[[Path, Path], object]
) -> Path:
    """Copy or move files to `.backup`, as Kaldi does, or to `.backup.2` and on if that has them."""
    folders = (directory / (f".backup.{n}" if n > 1 else ".backup") for n in itertools.count(1))
    folder = next(f for f in folders if not any(os.path.lexists(f / name) for name in names))
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        transfer(directory / name, folder / name)
    return folder


def _is_unreadable(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        _READERS.get(path.suffix, str)(path)
    except UserError:
        return True
    return not path.stat().st_size
