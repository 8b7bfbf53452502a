"""N-best lists, DECODE/nbest: tables keyed `utterance-rank`, and a NAME.score for each score."""

import gzip
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from digitasr.errors import MissingError, UserError, some
from digitasr.formats.archive import packed_alignments, read_archive
from digitasr.formats.text import read_table, read_transcripts
from digitasr.models.hmm import HmmSet
from digitasr.outputs.fingerprints import Input, files
from digitasr.outputs.record import Record
from digitasr.search.hypothesis import Hypothesis, Lists

Tables = dict[str, bytes]  # By file name: the content, for some of the utterances.

_NO_LABELS = np.empty(0, np.int32)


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


def tables_of(lists: Lists, hmms: HmmSet) -> Tables:
    """A line for each hypothesis, keyed `utterance-rank` as Kaldi keys them."""
    entries = _entries(lists)
    names = np.array([unit.name for unit in hmms.units], object)

    def times(labels: Iterable[str], *fields: np.ndarray) -> str:
        form = "{}" + " {}" * len(fields)
        return " ; ".join(map(form.format, labels, *(field.tolist() for field in fields)))

    every = entries.values()
    phones = (hmms.unit_segments(h.labels) for h in every)
    states = (hmms.state_segments(h.labels) for h in every)
    values = {
        "text": (" ".join(h.words) for h in every),
        "word_times": (times(h.words, *h.spans.T) for h in every),
        "phone_times": (times(names[units], start, end) for units, _, start, end in phones),
        "state_times": (times(names[units], *others) for units, *others in states),
    }
    scored = [h.scores for h in every] or [{}]
    labels = packed_alignments({key: h.labels for key, h in entries.items()})
    return {
        **{name: _table(entries, own) for name, own in values.items()},
        "ali.gz": gzip.compress(labels, 1, mtime=0),
        **score_tables(lists, [n for n in scored[0] if all(n in own for own in scored)]),
    }


def score_tables(lists: Lists, names: Iterable[str]) -> Tables:
    entries = _entries(lists)
    return {
        f"{name}.score": _table(entries, (f"{h.scores[name]:.4f}" for h in entries.values()))
        for name in names
    }


def write_tables(directory: Path, parts: Iterable[Tables]) -> None:
    """Write the parts end to end into new files. Gzipped parts make a gzipped whole."""
    directory.mkdir(exist_ok=True)
    for tables in parts:
        for name, content in tables.items():
            with (directory / name).open("ab") as file:
                file.write(content)


def read_nbest(
    directory: Path, scores: Iterable[Path] = (), aligned: bool = True
) -> dict[str, list[Hypothesis]]:
    """The lists, with the scores in those files. Unless `aligned`, they have no labels."""
    times, lists = read_transcripts(directory / "word_times"), defaultdict(list)
    tables = {path.stem: read_scores(path, times.keys(), directory / "text") for path in scores}
    labels = dict(read_archive(directory / "ali.gz")) if aligned else {}
    for key in sorted(times, key=len):  # So that rank 10 comes after 9, and not after 1.
        fields = times[key]
        spans = np.array([list(map(int, fields[n::4])) for n in (1, 2)], int).T
        own = {name: table[key] for name, table in tables.items()}
        hypothesis = Hypothesis(fields[::4], spans, labels.get(key, _NO_LABELS), own)
        lists[key.rpartition("-")[0]].append(hypothesis)
    return dict(sorted(lists.items()))


def _table(keys: Iterable[str], values: Iterable[str]) -> bytes:
    lines = (f"{key} {value}".rstrip() + "\n" for key, value in zip(keys, values, strict=True))
    return "".join(lines).encode()


def read_scores(path: Path, keys: Collection[str], text: Path) -> dict[str, float]:
    table, cure = read_table(path), f"Write a line `KEY NUMBER` for each key of {text}."
    if lacking := sorted(set(keys) - table.keys()):
        raise UserError(f"{path} has no score for {some(lacking)}. {cure}")
    if others := sorted(table.keys() - set(keys)):
        raise UserError(f"{path} scores other lists than these, with {some(others)}. {cure}")
    scores = {}
    for key, value in table.items():
        try:
            scores[key] = float(value)
        except ValueError:
            scores[key] = math.nan
        if not math.isfinite(scores[key]):
            raise UserError(f"{path}: the score of {key} is `{value}`, no finite number. {cure}")
    return scores


def _entries(lists: Lists) -> dict[str, Hypothesis]:
    return {f"{key}-{n}": h for key, found in lists.items() for n, h in enumerate(found, 1)}
