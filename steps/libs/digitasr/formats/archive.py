"""Kaldi's binary ark/scp archives. Nothing else imports kaldiio.

kaldiio would unpickle a record that asks for it, and run an scp entry that is a command. So
this module opens every file itself, and hands over only records in Kaldi's binary form. It is
imported late, so that recognition, which its licence does not cover, never loads it.
"""

import importlib
import io
import struct
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import BinaryIO, NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.paths import Finder
from digitasr.formats.sources import split_offset
from digitasr.formats.text import read_bytes, read_table, write_bytes, write_table

Location = tuple[Path, int]

# Kaldi writes each integer behind a byte that gives its size. kaldiio loops over them in Python.
_SIZED_INTEGER = np.dtype([("size", "u1"), ("value", "<i4")])
_MATRIX_HEAD = struct.Struct("<6sibi")
_MOST_VALUES = 1 << 26


class Packed(NamedTuple):
    """Some records of an archive, and where in them each key's matrix begins."""

    content: bytes
    offsets: dict[str, int]


def packed(matrices: Iterable[tuple[str, np.ndarray]]) -> Packed:
    file, offsets = io.BytesIO(), {}
    for key, matrix in matrices:
        file.write(f"{key} ".encode())
        offsets[key] = file.tell()
        _matio().write_array(file, np.ascontiguousarray(matrix))
    return Packed(file.getvalue(), offsets)


def write_packed(ark: Path, parts: Iterable[Packed]) -> dict[str, int]:
    """Returns each key's offset."""
    offsets = {}
    with ark.open("wb") as file:
        for part in parts:
            start = file.tell()
            offsets.update({key: start + offset for key, offset in part.offsets.items()})
            file.write(part.content)
    return offsets


def write_matrices(
    ark: Path, matrices: Iterable[tuple[str, np.ndarray]], home: Path | None = None
) -> None:
    """Writes an archive and its scp, which points into `home` if the two will be moved there."""
    offsets = write_packed(ark, (packed([each]) for each in matrices))
    place = ((home or ark.parent) / ark.name).absolute()
    write_index(ark.with_suffix(".scp"), {key: (place, at) for key, at in offsets.items()})


def location_of(entry: str) -> Location:
    path, offset = split_offset(entry)
    if offset is None:
        raise UserError(f"`{entry}` is not `archive:offset`. Write the features with copy-feats.")
    return path, offset


def read_index(scp: Path) -> dict[str, Location]:
    """Where each record is. An scp and its archive may have been moved or copied together."""
    folder = scp.absolute().parent

    @cache
    def archive(name: str) -> Path:
        path, beside = Path(name), folder / Path(name).name
        if path.is_absolute() and path.parent.name == folder.name and beside.exists():
            return beside
        return Finder.around(folder).find(path) or (beside if beside.exists() else path)

    def location(entry: str) -> Location:
        name, _, offset = entry.rpartition(":")
        return (archive(name), int(offset)) if name and offset.isdecimal() else location_of(entry)

    return {key: location(entry) for key, entry in read_table(scp).items()}


def write_index(scp: Path, index: Mapping[str, Location]) -> None:
    write_table(scp, {key: f"{path}:{offset}" for key, (path, offset) in index.items()})


def read_matrix(location: Location) -> np.ndarray:
    path, offset = location
    try:
        with io.FileIO(path) as file:
            file.seek(offset)
            if (matrix := _plain_matrix(file)) is not None:
                return matrix
            file.seek(offset)
            return _read_record(io.BufferedReader(file), path)
    except FileNotFoundError:
        raise UserError(f"{path} does not exist. Correct its path in the scp.") from None


def read_archive(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Every matrix or integer vector of an archive, which may be gzipped."""
    file = io.BytesIO(read_bytes(path))
    try:
        while (key := _matio().read_token(file)) is not None:
            yield key, _read_record(file, path)
    except UnicodeDecodeError:
        raise UserError(f"{path} is damaged at byte {file.tell()}. Write it again.") from None


def write_alignments(path: Path, alignments: Mapping[str, np.ndarray]) -> None:
    write_bytes(path, packed_alignments(alignments))


def packed_alignments(alignments: Mapping[str, np.ndarray]) -> bytes:
    records = []
    for key, labels in alignments.items():
        integers = np.empty(len(labels) + 1, _SIZED_INTEGER)
        integers["size"] = 4
        integers["value"][0], integers["value"][1:] = len(labels), labels
        records.append(f"{key} \0B".encode() + integers.tobytes())
    return b"".join(records)


def _plain_matrix(file: io.FileIO) -> np.ndarray | None:
    """A sound matrix of floats, read straight into its array. Every pass reads these."""
    head = file.read(_MATRIX_HEAD.size)
    if len(head) == _MATRIX_HEAD.size:
        kind, rows, size, columns = _MATRIX_HEAD.unpack(head)
        if (kind, size) == (b"\0BFM \4", 4) and rows > 0 and 0 < rows * columns < _MOST_VALUES:
            matrix = np.empty((rows, columns), "<f4")
            if file.readinto(matrix.data) == matrix.nbytes:
                return matrix
    return None


def _read_record(file: BinaryIO, path: Path) -> np.ndarray:
    start = file.tell()
    head = file.read(3)
    if head == b"PKL":
        raise UserError(f"{path} holds a pickle, which is never loaded. Write it as a matrix.")
    if not head.startswith(b"\0B"):
        raise UserError(f"{path} has no binary record at byte {start}. Write it as binary again.")
    try:
        if head == b"\0B\4":
            (length,) = struct.unpack("<i", file.read(4))
            return np.frombuffer(file.read(5 * length), _SIZED_INTEGER, length)["value"].copy()
        file.seek(start)
        return _matio().read_matrix_or_vector(file)
    except (AssertionError, ValueError, struct.error):
        raise UserError(f"{path} is damaged at byte {start}. Write it again.") from None


def _matio() -> ModuleType:
    """kaldiio is imported only here, and only when needed: recognition must not depend on it."""
    try:
        return importlib.import_module("kaldiio.matio")
    except ImportError:
        raise UserError("Kaldi's archives need kaldiio. Install 'digitasr[recipe]'.") from None
