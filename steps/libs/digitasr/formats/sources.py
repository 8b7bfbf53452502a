"""Where a recording's bytes come from: a file, a pipe, `archive:offset`, or `command |`."""

import io
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import IO, NamedTuple

from digitasr.errors import UserError

_KEPT_BYTES = 1 << 28  # Of commands' output. The latest is kept whatever its size.
_PIECE = 1 << 20

Check = Callable[[io.BytesIO], None]  # It raises once what has come so far is too much.


class Content(NamedTuple):
    """A file's bytes, or an open file or pipe that gives them, and what to call it in a message."""

    name: str
    data: bytes | IO[bytes]


# Text is an entry of wav.scp, which alone may be a command. A Path is a file and nothing else.
Source = str | Path | Content

_outputs: OrderedDict[tuple[object, ...], bytes] = OrderedDict()
_turns = [threading.Lock() for _ in range(64)]  # So that two threads do not run one command.


def is_command(entry: str) -> bool:
    return entry.endswith("|")


def split_offset(entry: str) -> tuple[Path, int | None]:
    """The file and the byte offset of `archive:offset`, or the file alone."""
    match = re.fullmatch(r"(.+):(\d+)", entry)
    if match and not os.path.exists(entry):  # noqa: PTH110 (the name may be too long)
        return Path(match[1]), int(match[2])
    return Path(entry), None


def name_of(source: Source) -> str:
    return source.name if isinstance(source, Content) else str(source)


def file_or_bytes(source: Source, check: Check) -> Path | bytes:
    """The file itself where possible, so that a segment can be read without the rest."""
    if isinstance(source, Content):
        return source.data if isinstance(source.data, bytes) else _drained(source.data, check)
    if isinstance(source, str) and is_command(source):
        return _output_of(["bash", "-c", source[:-1]], source, check)
    path, offset = (source, None) if isinstance(source, Path) else split_offset(source)
    if offset is None and path.is_file():
        return path
    with path.open("rb") as file:
        if offset is None:  # A pipe can be read only once.
            return _drained(file, check)
        file.seek(offset)
        head = file.read(8)
        return head + file.read(min(int.from_bytes(head[4:], "little"), path.stat().st_size))


def unshortened(path: Path) -> bytes | None:
    """Shorten-compressed SPHERE as a WAV, if the LDC's own tool is there."""
    if not shutil.which("sph2pipe"):
        return None
    name = str(path.absolute())
    return _output_of(["sph2pipe", "-f", "wav", name], name, lambda _: None)


def stamp(path: Path) -> tuple[int, ...] | None:
    """A value that changes when the file does."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_ino, status.st_size, status.st_ctime_ns) if path.is_file() else None


def _drained(file: IO[bytes], check: Check) -> bytes:
    content = io.BytesIO()
    while piece := file.read(_PIECE):
        content.write(piece)
        check(content)
        content.seek(0, io.SEEK_END)
    return content.getvalue()


def _output_of(command: list[str], entry: str, check: Check) -> bytes:
    """A command's output is kept for the recording's other segments, while the files that it names
    are unchanged. As in Kaldi, a pipeline is judged by its last command."""
    key = (Path.cwd(), *command, *map(stamp, map(Path, re.split(r"[\s'\"<|]+", entry))))
    with _turns[hash(key) % len(_turns)]:
        if (output := _outputs.get(key)) is None:
            _outputs[key] = output = _run(command, entry, check)
            while len(_outputs) > 1 and sum(map(len, list(_outputs.values()))) > _KEPT_BYTES:
                _outputs.popitem(last=False)
        return output


def _run(command: list[str], entry: str, check: Check) -> bytes:
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
        ) as process:
            try:
                output = _drained(process.stdout or io.BytesIO(), check)
            except UserError:
                process.kill()
                raise
        if output and not process.returncode:
            return output
        errors.seek(max(errors.seek(0, io.SEEK_END) - 500, 0))
        said = errors.read().decode(errors="replace").strip() or "no message"
    fault = f"failed with status {process.returncode}" if process.returncode else "wrote nothing"
    raise UserError(f"`{entry}` {fault} ({said}). Run it by hand to mend it.")
