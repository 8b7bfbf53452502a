"""Lattices and N-best lists in a decode directory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from digitasr.formats.archive import read_archive, write_alignments
from digitasr.formats.lattice import Lattice, read_lattices
from digitasr.formats.text import read_table, read_transcripts, write_lines
from digitasr.models.hmm import HmmSet
from digitasr.search.hypothesis import Hypothesis

Lists = Mapping[str, Sequence[Hypothesis]]  # By utterance, best first.


def numbered_files(directory: Path, stem: str) -> list[Path]:
    """The shards STEM.1.gz, STEM.2.gz and on, in order."""
    paths = (path for path in directory.glob(f"{stem}.*.gz") if path.suffixes[-2][1:].isdigit())
    return sorted(paths, key=lambda path: int(path.suffixes[-2][1:]))


def lattices_in(directory: Path) -> Iterator[tuple[str, Lattice]]:
    for path in numbered_files(directory, "lat"):
        yield from read_lattices(path)


def write_nbest(directory: Path, lists: Lists, hmms: HmmSet) -> None:
    """Tables with a line for each hypothesis, keyed `utterance-rank` as Kaldi keys them."""
    entries = _entries(lists)
    names = [unit.name for unit in hmms.units]

    def table(name: str, values: Iterable[str]) -> None:
        lines = (f"{key} {value}".rstrip() for key, value in zip(entries, values, strict=True))
        write_lines(directory / name, lines)

    def times(rows: Iterable[Sequence[object]]) -> str:
        return " ; ".join(" ".join(map(str, row)) for row in rows)

    def rows(segments: Iterable[np.ndarray]) -> Iterable[tuple[int, ...]]:
        return zip(*(field.tolist() for field in segments), strict=True)

    every = entries.values()
    table("text", (" ".join(h.words) for h in every))
    table("word_times", (times(zip(h.words, *h.spans.T, strict=True)) for h in every))
    phones = (rows(hmms.unit_segments(h.labels)) for h in every)
    table("phone_times", (times((names[u], a, b) for u, _, a, b in each) for each in phones))
    states = (rows(hmms.state_segments(h.labels)) for h in every)
    table("state_times", (times((names[u], *rest) for u, *rest in each) for each in states))
    write_alignments(directory / "ali.gz", {key: h.labels for key, h in entries.items()})
    write_scores(directory, lists, next((h.scores for h in every), ()))


def write_scores(directory: Path, lists: Lists, names: Iterable[str]) -> None:
    for name in names:
        lines = (f"{key} {h.scores[name]:.4f}" for key, h in _entries(lists).items())
        write_lines(directory / f"{name}.score", lines)


def read_nbest(directory: Path, *more_scores: Path) -> dict[str, list[Hypothesis]]:
    """The lists, with the scores kept beside them and those in the directories `more_scores`."""
    times = read_transcripts(directory / "word_times")
    paths = [
        path for folder in (directory, *more_scores) for path in sorted(folder.glob("*.score"))
    ]
    tables = {path.stem: read_table(path) for path in paths}
    lists = defaultdict(list)
    for key, labels in read_archive(directory / "ali.gz"):
        fields = times[key]
        spans = np.array([fields[1::4], fields[2::4]], int).T
        scores = {name: float(table[key]) for name, table in tables.items()}
        lists[key.rpartition("-")[0]].append(Hypothesis(fields[::4], spans, labels, scores))
    return dict(lists)


def _entries(lists: Lists) -> dict[str, Hypothesis]:
    return {f"{key}-{n}": h for key, found in lists.items() for n, h in enumerate(found, 1)}
