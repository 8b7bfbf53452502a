"""Reading an archive of Kaldi's lattices, one at a time: binary or text, compact or not.

Their frames' labels are Kaldi's transition ids, which mean nothing to us, and are left out.
"""

import gzip
import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from digitasr.errors import UserError
from digitasr.formats.lattice import FINAL, Lattice, Row, from_rows
from digitasr.formats.openfst import MAGIC, read_header

_COMPACT, _PLAIN = "compactlattice44", "lattice4"
_DAMAGE = (ValueError, IndexError, EOFError, struct.error, zlib.error, gzip.BadGzipFile)


def read_kaldi_lattices(path: Path) -> Iterator[tuple[str, Lattice]]:
    key = ""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as opened:
            file = cast(io.BufferedReader, opened)
            while key := _read_key(file):
                is_binary = file.peek(1)[:1] == MAGIC[:1]
                yield key, from_rows(_binary_rows(file) if is_binary else _text_rows(file))
    except _DAMAGE:
        where = f"the lattice {key} is" if key else "it is"
        raise UserError(
            f"{path}: {where} damaged or cut short, or this is no archive of lattices. Decode "
            "again."
        ) from None


def _read_key(file: io.BufferedReader) -> str:
    key = b""
    while (byte := file.read(1)) and not (key and byte.isspace()):
        key += byte.strip()
    if byte != b"\n" and file.peek(1)[:1] in (b"\r", b"\n"):
        file.readline()
    return key.decode()


def _text_rows(file: BinaryIO) -> list[Row]:
    """An arc is `source target [input] word [costs]`, and a final weight `state [costs]`."""
    rows = []
    while fields := file.readline().decode().split():
        graph, acoustic, *_ = (fields.pop() if "," in fields[-1] else "0,0").split(",")
        target, word = (fields[1], fields[-1]) if fields[1:] else (FINAL, 0)
        rows.append((int(fields[0]), int(target), int(word), float(graph), float(acoustic), ""))
    return [row for row in rows if row[3] < math.inf]


def _binary_rows(file: BinaryIO) -> list[Row]:
    if (header := read_header(file)).arc_type not in (_COMPACT, _PLAIN):
        raise ValueError("no lattice")

    def numbers(form: str) -> tuple[float, ...]:
        return struct.unpack(form, file.read(struct.calcsize(form)))

    def costs() -> tuple[float, float]:
        graph, acoustic = numbers("<ff")
        if header.arc_type == _COMPACT:
            file.seek(4 * int(numbers("<I")[0]), io.SEEK_CUR)
        return graph, acoustic

    rows: list[Row] = []
    for state in range(header.states):
        if (final := costs())[0] < math.inf:
            rows.append((state, FINAL, 0, *final, ""))
        for _ in range(int(numbers("<q")[0])):
            (_, word), own, (target,) = numbers("<ii"), costs(), numbers("<i")
            rows.append((state, int(target), int(word), *own, ""))
    return sorted(rows, key=lambda row: row[0] != header.start)
