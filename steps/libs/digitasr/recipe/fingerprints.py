"""Short hashes of content, by which a step knows that its inputs have not changed."""

import contextlib
import hashlib
import json
import os
import shlex
import stat
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from digitasr.formats.audio import is_command, split_offset
from digitasr.formats.datadir import Utterance
from digitasr.parallel import Workers

_LENGTH = 20


def digest(value: object) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:_LENGTH]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]


@cache
def code_digest(package: Path = Path(__file__).parents[1]) -> str:
    return digest([file_digest(path) for path in sorted(package.rglob("*.py"))])


def audio_digest(utterances: Sequence[Utterance], memo: Path, workers: Workers) -> str:
    """Of the recordings' content, wherever they lie, and of a command's text and files.

    `memo` remembers each file's hash for as long as its size and times stay the same.
    """
    try:
        known = json.loads(memo.read_text())
    except (OSError, ValueError):
        known = {}
    sources = {entry: _source(entry) for entry in (u.features or u.audio for u in utterances)}
    stamps = {path: _stamp(path) for paths, _ in sources.values() for path in paths}
    new = {stamp: path for path, stamp in stamps.items() if stamp and stamp not in known}
    found = known | dict(zip(new, workers.each(_content, list(new.values())), strict=True))
    seen = {stamp: found[stamp] for stamp in stamps.values() if stamp and found[stamp]}

    def described(utterance: Utterance) -> list[object]:
        paths, rest = sources[utterance.features or utterance.audio]
        return [*(seen.get(stamps[path]) for path in paths), rest]

    result = digest([(u.id, u.start, u.end, u.channel, described(u)) for u in utterances])
    if seen != known and memo.parent.is_dir():
        with contextlib.suppress(OSError):
            scratch = memo.with_suffix(f".{os.getpid()}")
            scratch.write_text(json.dumps(seen))
            scratch.replace(memo)
    return result


def _source(entry: str) -> tuple[list[Path], object]:
    """The files that an entry may read, and what else tells it from others."""
    if not is_command(entry):
        path, offset = split_offset(entry)
        return [path], offset
    try:
        return list(map(Path, shlex.split(entry[:-1]))), entry
    except ValueError:
        return list(map(Path, entry[:-1].split())), entry


def _stamp(path: Path) -> str:
    """Empty for what is no file."""
    with contextlib.suppress(OSError):
        if stat.S_ISREG((status := path.stat()).st_mode):
            return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {path.absolute()}"
    return ""


def _content(path: Path) -> str | None:
    with contextlib.suppress(OSError):
        return file_digest(path)
    return None
