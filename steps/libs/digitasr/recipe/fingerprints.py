"""Short hashes of content, by which a step knows that its inputs have not changed."""

import contextlib
import hashlib
import json
import os
import shlex
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from digitasr.formats.audio import is_command, split_offset
from digitasr.formats.datadir import Utterance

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


def audio_digest(utterances: Iterable[Utterance], memo: Path) -> str:
    """Of the recordings' content, wherever they lie, and of a command's text and files.

    `memo` remembers each file's hash for as long as its size and times stay the same.
    """
    try:
        known = json.loads(memo.read_text())
    except (OSError, ValueError):
        known = {}
    seen = {}

    def content(path: Path) -> str | None:
        try:
            status = path.stat()
            key = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {path.absolute()}"
            if key not in seen:
                seen[key] = known.get(key) or (file_digest(path) if path.is_file() else None)
        except OSError:
            return None
        return seen[key]

    def entry(audio: str) -> list[object]:
        if is_command(audio):
            return [audio, *(content(Path(word)) for word in _words(audio[:-1]))]
        path, offset = split_offset(audio)
        return [content(path), offset]

    result = digest(
        [(u.id, u.start, u.end, u.channel, entry(u.features or u.audio)) for u in utterances]
    )
    if seen != known and memo.parent.is_dir():
        with contextlib.suppress(OSError):
            scratch = memo.with_suffix(f".{os.getpid()}")
            scratch.write_text(json.dumps(seen))
            scratch.replace(memo)
    return result


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:
        return command.split()
