"""Word lattices, and Kaldi's text form of them (CompactLattice)."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.text import read_text, write_bytes

FINAL = -1  # The target of a final weight, until the states are numbered.
Row = tuple[int, int, int, float, float, str]  # An arc's fields, with its labels as text.


@dataclass(frozen=True)
class Lattice:
    """An acyclic word graph as one array per field of an arc, sorted by source state.

    Arcs lead to higher states. Paths run from state 0 to the last state, and the arcs into
    that one are Kaldi's final weights. Word 0 is no word. Arc `a` has one label a frame,
    `labels[first_label[a] : first_label[a + 1]]`. With no arcs, nothing was recognised.
    """

    source: np.ndarray
    target: np.ndarray
    word: np.ndarray
    graph_cost: np.ndarray
    acoustic_cost: np.ndarray
    first_label: np.ndarray
    labels: np.ndarray

    @staticmethod
    def empty() -> "Lattice":
        return from_rows([])

    @staticmethod
    def join(parts: Sequence["Lattice"]) -> "Lattice":
        """Join lattices in time. If any is empty, there is no path through them all."""
        if len(parts) == 1 or not all(len(part.source) for part in parts):
            return min(parts, key=lambda part: len(part.source))
        firsts = np.cumsum([0, *(part.num_states - 1 for part in parts[:-1])], dtype=np.int32)
        shifted = (
            (
                p.source + first,
                p.target + first,
                p.word,
                p.graph_cost,
                p.acoustic_cost,
                np.diff(p.first_label),
                p.labels,
            )
            for p, first in zip(parts, firsts, strict=True)
        )
        source, target, word, graph, acoustic, lengths, labels = map(
            np.concatenate, zip(*shifted, strict=True)
        )
        return Lattice(source, target, word, graph, acoustic, np.r_[0, np.cumsum(lengths)], labels)

    @property
    def size(self) -> int:
        """The bytes of its arrays."""
        return sum(array.nbytes for array in vars(self).values())

    @property
    def num_states(self) -> int:
        return int(self.target.max(initial=0)) + 1


def write_lattices(path: Path, lattices: Mapping[str, Lattice]) -> None:
    write_bytes(path, "".join(f"{key} \n{_as_text(v)}\n" for key, v in lattices.items()).encode())


def read_lattices(path: Path) -> Iterator[tuple[str, Lattice]]:
    for block in read_text(path).split("\n\n"):
        if block.strip():
            key, *lines = block.strip().split("\n")
            try:
                yield key.strip(), from_rows([_parse(line) for line in lines])
            except (ValueError, IndexError):
                raise UserError(f"{path}: the lattice {key} is damaged. Decode again.") from None


@cache
def _numerals(bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Each label with an underscore after it, padded with zero bytes, and their lengths."""
    numerals = np.array([b"%d_" % number for number in range(1 << bits)], "S8")
    return numerals.view(np.uint64), np.strings.str_len(numerals)


def _as_text(lattice: Lattice) -> str:
    numerals, lengths = _numerals(int(lattice.labels.max(initial=0)).bit_length())
    labels = numerals.take(lattice.labels).tobytes().translate(None, b"\0").decode()
    bounds = np.append(0, lengths.take(lattice.labels).cumsum())[lattice.first_label].tolist()
    fields = (lattice.source, lattice.target, lattice.word)
    costs = (lattice.graph_cost, lattice.acoustic_cost)
    final = lattice.num_states - 1
    lines = []
    for arc, row in enumerate(zip(*(field.tolist() for field in fields + costs), strict=True)):
        source, target, word, graph, acoustic = row
        weight = f"{graph:.6f},{acoustic:.4f},{labels[bounds[arc] : bounds[arc + 1]][:-1]}"
        head = f"{source}" if target == final else f"{source}\t{target}\t{word}"
        lines.append(f"{head}\t{weight}\n")
    return "".join(lines)


def _parse(line: str) -> Row:
    fields = line.split()
    graph, acoustic, labels = (fields.pop() if len(fields) in (2, 4) else "0,0,").split(",")
    source, target, word = fields if len(fields) > 1 else (fields[0], str(FINAL), "0")
    return int(source), int(target), int(word), float(graph), float(acoustic), labels


def from_rows(rows: list[Row]) -> Lattice:
    """The first row leaves the start."""
    number = {state: index for index, state in enumerate(_topological_order(rows))}
    rows = sorted(rows, key=lambda row: number[row[0]])
    strings = [row[5] for row in rows]
    lengths = [string.count("_") + 1 if string else 0 for string in strings]
    return Lattice(
        np.array([number[row[0]] for row in rows], np.int32),
        np.array([number[row[1]] for row in rows], np.int32),
        np.array([row[2] for row in rows], np.int32),
        np.array([row[3] for row in rows], np.float64),
        np.array([row[4] for row in rows], np.float64),
        np.cumsum([0, *lengths]),
        np.fromstring("_".join(filter(None, strings)), np.int32, sep="_"),
    )


def _topological_order(rows: list[Row]) -> list[int]:
    """The states, the first row's source first and `FINAL` last. Kaldi's come in any order."""
    arcs = [(row[0], row[1]) for row in rows if row[1] != FINAL]
    states = sorted({row[0] for row in rows} | {target for _, target in arcs})
    if any(source >= target for source, target in arcs) or (rows and rows[0][0] != states[0]):
        sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
        for source, target in arcs:
            sorter.add(target, source)
        states = sorted(sorter.static_order(), key=lambda state: state != rows[0][0])
    return [*states, FINAL]
