"""Short hashes of content, by which a step knows that its inputs have not changed."""

import contextlib
import hashlib
import json
import os
import shlex
import stat
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError
from digitasr.formats.archive import read_index
from digitasr.formats.datadir import Utterance, read_data_dir
from digitasr.formats.sources import is_command, split_offset
from digitasr.parallel import Workers, shards

AUDIO = "(audio)"  # As an input's pattern: the recordings of a data dir, wherever they lie.
FEATURES, CMVN = "(feats.scp)", "(cmvn.scp)"  # Likewise, the matrices that an scp points at.
_LENGTH = 20
_FILES_A_JOB = 1000
_CLOCK_TICK = 0.05  # Seconds. A file this new could change again and keep its times.

_known: dict[str, str] = {}  # Each file's hash, for as long as its size and times stay the same.


class Input(NamedTuple):
    """Files that a step reads: those in a directory that match a pattern. There may be none."""

    directory: Path
    pattern: str

    def describe(self) -> str:
        if self.pattern == AUDIO:
            return f"the audio of {self.directory.name}"
        return f"{self.directory.name}/{self.pattern.strip('()')}"

    def fingerprint(self, stamps: dict[str, str]) -> str:
        """Adds the hash of each file to `stamps`, for `remember`."""
        if self.pattern == AUDIO:
            try:
                utterances = read_data_dir(self.directory, [], transcripts=False)
            except UserError:
                return ""
            return audio_digest(utterances, stamps)
        if self.pattern in (FEATURES, CMVN):
            return _matrices_digest(self.directory / self.pattern.strip("()"), stamps)
        named = self.directory / self.pattern
        paths = [named] if named.exists() else sorted(self.directory.glob(self.pattern))
        return digest([(path.name, file_digest(path, stamps)) for path in paths])


def files(directory: Path, *patterns: str) -> list[Input]:
    return [Input(directory, pattern) for pattern in patterns]


def digest(value: object) -> str:
    """A hash of anything that JSON can hold, and of dataclasses."""
    text = json.dumps(value, default=asdict, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


def file_digest(path: Path | str, stamps: dict[str, str] | None = None) -> str | None:
    """A hash of a file's content, or None for what is no readable file."""
    with contextlib.suppress(OSError):
        if stat.S_ISREG((status := os.stat(path)).st_mode):  # noqa: PTH116, since Path is slow.
            if not (content := _known.get(stamp := _stamp(status))):
                with Path(path).open("rb") as file:
                    content = hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]
            if time.time() - status.st_ctime > _CLOCK_TICK:
                _known[stamp] = content
                if stamps is not None:
                    stamps[stamp] = content
            return content
    return None


def remember(stamps: Mapping[str, str]) -> None:
    """Take over an earlier run's hashes, so that large files are not read again."""
    _known.update(stamps)


def hash_recordings(utterances: Sequence[Utterance], workers: Workers) -> None:
    """Let the jobs read those of a large corpus, which `audio_digest` would read by itself."""
    if len(entries := {u.audio for u in utterances if u.audio}) > _FILES_A_JOB:
        hash_files([path for entry in entries for path in _source(entry)[0]], workers, _FILES_A_JOB)


def hash_files(paths: Iterable[Path | str], workers: Workers, at_once: int = 1) -> None:
    """Let the jobs read the files whose hashes are not known, if there are several."""
    if len(jobs := shards(list(filter(_is_new, paths)), at_once)) > 1:
        for stamps in workers.map(_hashes, jobs):
            remember(stamps)


def audio_digest(utterances: Sequence[Utterance], stamps: dict[str, str] | None = None) -> str:
    """A hash of the recordings' content, and of a command's text and files."""
    entries = {u.features or u.audio for u in utterances}
    contents = {}
    for entry in entries:
        paths, rest = _source(entry)
        contents[entry] = [*(file_digest(path, stamps) for path in paths), rest]
    return digest(
        [(u.id, u.start, u.end, u.channel, contents[u.features or u.audio]) for u in utterances]
    )


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _is_new(path: Path | str) -> bool:
    with contextlib.suppress(OSError):
        status = os.stat(path)  # noqa: PTH116
        return stat.S_ISREG(status.st_mode) and _stamp(status) not in _known
    return False


def _hashes(paths: Sequence[Path | str]) -> dict[str, str]:
    stamps: dict[str, str] = {}
    for path in paths:
        file_digest(path, stamps)
    return stamps


def _matrices_digest(scp: Path, stamps: dict[str, str]) -> str:
    if not (content := file_digest(scp, stamps)):
        return ""
    try:
        archives, places = _places(scp.absolute(), content)
    except UserError:
        return ""
    return digest([places, *(file_digest(path, stamps) for path in archives)])


@lru_cache(maxsize=64)
def _places(scp: Path, content: str) -> tuple[list[Path], str]:
    """The archives of an scp with that `content`, and a hash of where in them each key is."""
    index = read_index(scp)
    numbers = {path: n for n, path in enumerate(dict.fromkeys(path for path, _ in index.values()))}
    return list(numbers), digest([(key, numbers[path], at) for key, (path, at) in index.items()])


def _source(entry: str) -> tuple[Iterable[Path | str], object]:
    """The files that an entry may read, and what else tells it from others."""
    if not is_command(entry):
        if ":" not in entry:  # Most are plain files, and making a Path of each is slow.
            return [entry], None
        path, offset = split_offset(entry)
        return [path], offset
    try:
        return map(Path, shlex.split(entry[:-1])), entry
    except ValueError:
        return map(Path, entry[:-1].split()), entry
