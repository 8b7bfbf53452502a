"""OpenFst's binary form of a vector FST, which Kaldi's lang dirs and lattices are in."""

import math
import struct
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

from digitasr.formats.text import write_bytes

MAGIC = struct.pack("<i", 2125659606)
_VERSION, _EXPANDED_AND_MUTABLE = 2, 3  # Kaldi's programs work out the other properties.
_COUNTS = struct.Struct("<iiQqqq")  # The version, flags, properties, start, states and arcs.
_LONGEST_TYPE = 64


class Arc(NamedTuple):
    source: int
    target: int
    input: int
    output: int
    cost: float


class Header(NamedTuple):
    arc_type: str
    start: int
    states: int


def write_fst(path: Path, arcs: Iterable[Arc], finals: Mapping[int, float]) -> None:
    """It starts at state 0, and its arcs are sorted by output. Those of infinite cost go."""
    leaving, states = defaultdict(list), 1 + max(finals)
    for arc in sorted(arcs, key=lambda arc: arc.output):
        states = max(states, arc.source + 1, arc.target + 1)
        if arc.cost < math.inf:
            leaving[arc.source].append(arc)
    parts = [MAGIC, *(struct.pack("<i", len(each)) + each for each in (b"vector", b"standard"))]
    parts.append(_COUNTS.pack(_VERSION, 0, _EXPANDED_AND_MUTABLE, 0, states, 0))
    for state in range(states):
        parts.append(struct.pack("<fq", finals.get(state, math.inf), len(leaving[state])))
        parts += [struct.pack("<iifi", a.input, a.output, a.cost, a.target) for a in leaving[state]]
    write_bytes(path, b"".join(parts))


def read_header(file: BinaryIO) -> Header:
    """Raises ValueError or struct.error if it is not that of a vector FST without symbols."""
    if file.read(len(MAGIC)) != MAGIC or _read_type(file) != "vector":
        raise ValueError("no vector FST")
    arc_type = _read_type(file)
    _, flags, _, start, states, _ = _COUNTS.unpack(file.read(_COUNTS.size))
    if flags:
        raise ValueError("an FST with symbol tables")
    return Header(arc_type, start, states)


def _read_type(file: BinaryIO) -> str:
    (size,) = struct.unpack("<I", file.read(4))
    return file.read(min(size, _LONGEST_TYPE)).decode()
