"""Transcripts in label files, as Audacity and HTK write them, and HTK's master label files."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path, PurePosixPath

from digitasr.errors import UserError, raise_faults
from digitasr.formats.text import composed, numbered_lines

_SILENCES = {"sil", "sp", "pau", "h#", "!enter", "!exit", "sent-start", "sent-end"}
_TIMED = re.compile(r"(\d+(?:[.,]\d+)?)\s+(\d+(?:[.,]\d+)?)(?:\s+(.*))?")
_SCORE = re.compile(r"-\d+(\.\d+)?|\d+\.\d+")
_SHORTEST_WHOLE_TIME = 10_000  # HTK counts in 100 ns, and TIMIT in samples.


def read_transcript(path: Path) -> str:
    """The words of a .txt or .lab file. Audacity's lines of frequencies start with a backslash."""
    lines = [line for _, line in numbered_lines(path) if not line.startswith("\\")]
    return _words(lines, is_label_file=path.suffix.lower() == ".lab")


def read_master(path: Path, recordings: Sequence[Path]) -> tuple[dict[Path, str], list[str]]:
    """The transcript of each recording that the file labels, and the entries that have none."""
    by_stem = defaultdict(list)
    for recording in recordings:
        by_stem[composed(recording.stem)].append(recording)
    transcripts, unmatched, faults = dict[Path, str](), [], []
    for number, pattern, lines in _entries(path):
        name = PurePosixPath(composed(pattern).replace("\\", "/"))
        fits = {each: _common_folders(name, each) for each in by_stem[name.stem]}
        best = [each for each, fit in fits.items() if fit == max(fits.values())]
        if not best:
            unmatched.append(pattern)
        elif best[1:]:
            faults.append(f"{path}:{number}: {pattern} may be {best[0]} or {best[1]}. Say which.")
        elif transcripts.setdefault(best[0], text := _words(lines, is_label_file=True)) != text:
            faults.append(f"{path}:{number}: {best[0]} is labelled twice. Remove one entry.")
    raise_faults(faults)
    return transcripts, unmatched


def _entries(path: Path) -> list[tuple[int, str, list[str]]]:
    """An entry is a name in quotes, lines of labels, and a full stop."""
    entries: list[tuple[int, str, list[str]]] = []
    is_open = False
    for number, line in numbered_lines(path):
        if name := re.fullmatch(r'"(.+\.\w+)"', line):
            entries.append((number, name[1], []))
            is_open = True
        elif line == ".":
            is_open = False
        elif is_open:
            entries[-1][2].append(line)
        elif line != "#!MLF!#":
            raise UserError(
                f'{path}:{number}: an entry must start with a name in quotes, as "*/one.lab", and '
                "hold its own labels. Correct it."
            )
    return entries


def _common_folders(name: PurePosixPath, recording: Path) -> int:
    return len(set(name.parent.parts) & set(recording.parent.parts))


def _words(lines: Sequence[str], is_label_file: bool) -> str:
    labels = _labels_after_times(lines)
    if labels is None and not is_label_file:
        return " ".join(lines)
    words = " ".join(lines if labels is None else labels).split()
    return " ".join(word for word in words if word.lower() not in _SILENCES)


def _labels_after_times(lines: Sequence[str]) -> list[str] | None:
    """The labels, if every line is `start end label`. A line such as `4 5 6` is not."""
    rows = [row for line in lines if (row := _TIMED.fullmatch(line))]
    if not rows or len(rows) < len(lines):
        return None
    spans = [[float(time.replace(",", ".")) for time in row.group(1, 2)] for row in rows]
    labels = [row[3] or "" for row in rows]
    if any(start > end for start, end in spans) or not any(labels):
        return None
    if not all((row[1] + row[2]).isdecimal() for row in rows):
        return labels  # In seconds.
    is_one_number = len(rows) == 1 and bool(re.fullmatch(r"\d[\d\s]+", labels[0]))
    in_order = all(one[0] <= other[0] for one, other in pairwise(spans))
    if is_one_number or not in_order or spans[-1][1] < _SHORTEST_WHOLE_TIME:
        return None
    # HTK may add a score to a label, and after a phone's score the word that begins there.
    parts = [_SCORE.split(label)[::2] for label in labels]
    words = ["".join(each[1:]).strip() for each in parts]
    return words if any(words) else [each[0] for each in parts]
