"""Where a recording's bytes come from: a file, `archive:offset`, `command |`, or a program."""

import re
import shutil
import subprocess
import threading
from collections import OrderedDict
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import UserError

_KEPT_BYTES = 1 << 28  # Of commands' output. The latest is kept whatever its size.


class Content(NamedTuple):
    """A file's bytes, and what to call it in a message."""

    name: str
    data: bytes


Source = str | Path | Content  # A wav.scp entry, a file that is nothing else, or a file's content.

_outputs: OrderedDict[tuple[object, ...], bytes] = OrderedDict()
_turns = [threading.Lock() for _ in range(64)]  # So that two threads do not run one command.


def is_command(entry: str) -> bool:
    return entry.endswith("|")


def split_offset(entry: str) -> tuple[Path, int | None]:
    """The file and the byte offset of `archive:offset`, or the file alone."""
    match = re.fullmatch(r"(.+):(\d+)", entry)
    if match and not Path(entry).exists():
        return Path(match[1]), int(match[2])
    return Path(entry), None


def name_of(source: Source) -> str:
    return source.name if isinstance(source, Content) else str(source)


def file_or_bytes(source: Source) -> Path | bytes:
    """The file itself where possible, so that a segment can be read without the rest."""
    if isinstance(source, Content):
        return source.data
    if isinstance(source, str) and is_command(source):
        return output_of(["bash", "-c", source[:-1]], source)
    path, offset = (source, None) if isinstance(source, Path) else split_offset(source)
    if offset is not None:
        with path.open("rb") as file:
            file.seek(offset)
            head = file.read(8)
            return head + file.read(int.from_bytes(head[4:], "little"))
    return path if path.is_file() else path.read_bytes()  # A pipe can be read only once.


def unshortened(path: Path) -> bytes | None:
    """Shorten-compressed SPHERE as a WAV, if the LDC's own tool is there."""
    name = str(path.absolute())
    return output_of(["sph2pipe", "-f", "wav", name], name) if shutil.which("sph2pipe") else None


def output_of(command: list[str], entry: str) -> bytes:
    """It is kept for the recording's other segments, while the files that it names are unchanged.

    As in Kaldi, a pipeline is judged by its last command.
    """
    key = (Path.cwd(), *command, *map(stamp, map(Path, re.split(r"[\s'\"<|]+", entry))))
    with _turns[hash(key) % len(_turns)]:
        if (output := _outputs.get(key)) is None:
            _outputs[key] = output = _run(command, entry)
            while len(_outputs) > 1 and sum(map(len, list(_outputs.values()))) > _KEPT_BYTES:
                _outputs.popitem(last=False)
        return output


def stamp(path: Path) -> tuple[int, ...] | None:
    """It changes when the file does."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_ino, status.st_size, status.st_ctime_ns) if path.is_file() else None


def _run(command: list[str], entry: str) -> bytes:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode or not done.stdout:
        said = done.stderr.decode(errors="replace").strip()[-500:] or "no message"
        fault = f"failed with status {done.returncode}" if done.returncode else "wrote nothing"
        raise UserError(f"`{entry}` {fault} ({said}). Run it by hand to mend it.")
    return done.stdout
