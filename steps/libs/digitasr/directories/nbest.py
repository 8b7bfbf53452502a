"""N-best lists, DECODE/nbest: tables keyed `utterance-rank`, and a NAME.score for each score."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from digitasr.errors import MissingError, UserError, some
from digitasr.formats.archive import read_archive, write_alignments
from digitasr.formats.text import read_table, read_transcripts, write_lines
from digitasr.models.hmm import HmmSet
from digitasr.outputs.fingerprints import Input, files
from digitasr.outputs.record import Record
from digitasr.search.hypothesis import Hypothesis, Lists


def nbest_dir(decode_dir: Path) -> Path:
    """A decode dir's folder of N-best lists, which must be there and up to date."""
    directory, cure = decode_dir / "nbest", "Run steps/lattice_to_nbest.py on it."
    if not (directory / "text").exists():
        raise MissingError(f"{decode_dir} has no N-best lists. {cure}", directory)
    if (record := Record(directory, "nbest")).read() and (fault := record.fault()):
        raise UserError(f"the N-best list of {decode_dir} {fault}. {cure}")
    return directory


def nbest_inputs(directory: Path) -> list[Input]:
    return files(directory, "text", "word_times", "ali.gz")


def check_is_current(score: Path, lists: Path) -> None:
    """A user's score file has no record, so only its time tells whether it is of these lists."""
    is_ours = any(score.name in record.files() for record in Record.all_in(score.parent))
    if not is_ours and score.stat().st_mtime_ns < (lists / "text").stat().st_mtime_ns:
        raise UserError(
            f"{score} is older than {lists}/text, so it may score other hypotheses. Write it "
            "again, or delete it."
        )


def score_files(*directories: Path) -> dict[str, Path]:
    return {path.stem: path for each in directories for path in sorted(each.glob("*.score"))}


def write_nbest(directory: Path, lists: Lists, hmms: HmmSet) -> None:
    """Tables with a line for each hypothesis, keyed `utterance-rank` as Kaldi keys them."""
    entries = _entries(lists)
    names = np.array([unit.name for unit in hmms.units], object)

    def table(name: str, values: Iterable[str]) -> None:
        lines = (f"{key} {value}".rstrip() for key, value in zip(entries, values, strict=True))
        write_lines(directory / name, lines)

    def times(labels: Iterable[str], *fields: np.ndarray) -> str:
        form = "{}" + " {}" * len(fields)
        return " ; ".join(map(form.format, labels, *(field.tolist() for field in fields)))

    every = entries.values()
    table("text", (" ".join(h.words) for h in every))
    table("word_times", (times(h.words, *h.spans.T) for h in every))
    phones = (hmms.unit_segments(h.labels) for h in every)
    table("phone_times", (times(names[units], start, end) for units, _, start, end in phones))
    states = (hmms.state_segments(h.labels) for h in every)
    table("state_times", (times(names[units], *others) for units, *others in states))
    write_alignments(directory / "ali.gz", {key: h.labels for key, h in entries.items()})
    write_scores(directory, lists, next((h.scores for h in every), ()))


def write_scores(directory: Path, lists: Lists, names: Iterable[str]) -> None:
    for name in names:
        lines = (f"{key} {h.scores[name]:.4f}" for key, h in _entries(lists).items())
        write_lines(directory / f"{name}.score", lines)


def read_nbest(directory: Path, scores: Iterable[Path] = ()) -> dict[str, list[Hypothesis]]:
    """The lists, with the scores in those files."""
    times, lists = read_transcripts(directory / "word_times"), defaultdict(list)
    tables = {path.stem: _read_scores(path, times.keys(), directory) for path in scores}
    for key, labels in read_archive(directory / "ali.gz"):
        fields = times[key]
        spans = np.array([fields[1::4], fields[2::4]], int).T
        own = {name: table[key] for name, table in tables.items()}
        lists[key.rpartition("-")[0]].append(Hypothesis(fields[::4], spans, labels, own))
    return dict(lists)


def _read_scores(path: Path, keys: Collection[str], lists: Path) -> dict[str, float]:
    table, cure = read_table(path), f"Write a line `KEY NUMBER` for each key of {lists}/text."
    if lacking := sorted(set(keys) - table.keys()):
        raise UserError(f"{path} has no score for {some(lacking)}. {cure}")
    if others := sorted(table.keys() - set(keys)):
        raise UserError(f"{path} scores other lists than these, with {some(others)}. {cure}")
    scores = {}
    for key, text in table.items():
        try:
            scores[key] = float(text)
        except ValueError:
            scores[key] = math.nan
        if not math.isfinite(scores[key]):
            raise UserError(f"{path}: the score of {key} is `{text}`, no finite number. {cure}")
    return scores


def _entries(lists: Lists) -> dict[str, Hypothesis]:
    return {f"{key}-{n}": h for key, found in lists.items() for n, h in enumerate(found, 1)}
