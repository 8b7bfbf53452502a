"""Text files and Kaldi's `key value` tables, as any editor or system saves them."""

import gzip
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import webencodings

from digitasr.errors import Fault, UserError, raise_faults

# Variation selectors and fillers, which Unicode counts as marks and letters.
_FILLERS = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0\U000e0100-\U000e01ef]")


def read_bytes(path: Path) -> bytes:
    """A file's content, decompressed if its name ends in .gz."""
    try:
        return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    except FileNotFoundError:
        raise UserError(f"{path} does not exist. Check the path, or create the file.") from None
    except (OSError, EOFError, zlib.error) as error:
        raise UserError(f"{path} cannot be read ({error}). Restore the file.") from None


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file, gzipped if its name says so. Equal content gives equal bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(content, 1, mtime=0) if path.suffix == ".gz" else content)


def read_text(path: Path, encoding: str = "UTF-8") -> str:
    """A file's text, with any line ends as newlines. A byte-order mark overrules the `encoding`."""
    try:
        text, _ = webencodings.decode(read_bytes(path), encoding, errors="strict")
        wrong_line = text.count("\n", 0, text.find("\0")) + 1 if "\0" in text else None
    except UnicodeDecodeError as error:
        wrong_line = error.object.count(b"\n", 0, error.start) + 1
    except LookupError:
        raise UserError(f"{path}: the encoding {encoding} is unknown. Use UTF-8.") from None
    if wrong_line:
        raise UserError(f"{path}:{wrong_line}: this is not {encoding}. Save the file as UTF-8.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    text = read_text(path)
    trim = str.strip if _is_plain(text) else _trimmed
    for number, line in enumerate(text.split("\n"), 1):
        if stripped := trim(line):
            yield number, stripped


def write_lines(path: Path, lines: Iterable[str]) -> None:
    try:
        write_bytes(path, "".join(f"{line}\n" for line in lines).encode())
    except UnicodeEncodeError as error:
        near = printable(error.object[max(error.start - 40, 0) : error.end + 20])
        raise UserError(f"a name is not UTF-8, in `{near}`. Rename that file or folder.") from None


def printable(name: object) -> str:
    """A file's name on one line of UTF-8, with an escape for any byte that cannot stand there."""
    text = str(name).encode(errors="surrogateescape").decode(errors="backslashreplace")
    return "\\n".join(text.splitlines())


def composed(text: str) -> str:
    """One spelling for what looks the same: accents composed, and nothing that cannot be seen."""
    if text.isascii() and text.isprintable():
        return text
    return unicodedata.normalize(
        "NFC", text if _is_plain(text) else "".join(filter(_is_seen, text))
    )


def _is_plain(text: str) -> bool:
    return text.replace("\n", "").isprintable() and (text.isascii() or not _FILLERS.search(text))


def _is_seen(character: str) -> bool:
    is_hidden = unicodedata.category(character) in ("Cc", "Cf") and not character.isspace()
    return not (is_hidden or _FILLERS.match(character))


def _trimmed(line: str) -> str:
    line = line.strip()
    while line and not (_is_seen(line[0]) and _is_seen(line[-1])):
        line = (line[:-1] if _is_seen(line[0]) else line[1:]).strip()
    return line


def read_table(path: Path, faults: list[str] | None = None) -> dict[str, str]:
    """A table in key order. Repeated keys are added to `faults`, or raised if that is None."""
    table: dict[str, str] = {}
    repeats = [] if faults is None else faults
    for number, line in numbered_lines(path):
        key, *value = line.split(maxsplit=1)
        key = composed(key)
        if key in table:
            message = f"{path}:{number}: the id {key} is used twice. Remove or rename one."
            repeats.append(Fault(message, key))
        table[key] = "".join(value)
    if faults is None:
        raise_faults(repeats)
    return dict(sorted(table.items()))


def write_table(path: Path, table: Mapping[str, object]) -> None:
    """Write a table sorted as in the C locale, which for UTF-8 is code-point order."""
    lines = [f"{key} {table[key]}".rstrip() for key in sorted(table)]
    if broken := next((line for line in lines if "\n" in line or "\r" in line), None):
        raise UserError(f"`{printable(broken)}` has a line break. Rename that file or folder.")
    write_lines(path, lines)


def read_transcripts(path: Path, faults: list[str] | None = None) -> dict[str, tuple[str, ...]]:
    """Each word is held once, however often it is said."""
    table = read_table(path, faults)
    return {key: tuple(map(sys.intern, composed(text).split())) for key, text in table.items()}


def write_transcripts(path: Path, transcripts: Mapping[str, Iterable[str]]) -> None:
    write_table(path, {key: " ".join(words) for key, words in transcripts.items()})
