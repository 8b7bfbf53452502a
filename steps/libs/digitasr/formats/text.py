"""Text files and Kaldi's `key value` tables, as any editor or system saves them."""

import codecs
import contextlib
import gzip
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from digitasr.errors import Fault, UserError, raise_faults

# Variation selectors and fillers, which Unicode counts as marks and letters.
_FILLERS = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0\U000e0100-\U000e01ef]")


def read_bytes(path: Path) -> bytes:
    """A file's content, decompressed if it is gzipped."""
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except FileNotFoundError:
        raise UserError(f"{path} does not exist. Check the path, or create the file.") from None
    except (OSError, EOFError, zlib.error) as error:
        raise UserError(f"{path} cannot be read ({error}). Restore the file.") from None


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file, gzipped if its name says so. Equal content gives equal bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(content, 1, mtime=0) if path.suffix == ".gz" else content)


def read_text(path: Path, declared: str = "") -> str:
    """An encoding that the file has `declared` serves if it is not UTF-8 after all."""
    content = read_bytes(path)
    try:
        text = content.decode(_encoding(content)).replace("\ufeff", "")
    except UnicodeDecodeError as error:
        with contextlib.suppress(LookupError, UnicodeError):
            return content.decode(declared).replace("\r\n", "\n").replace("\r", "\n")
        line = content.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}:{line}: this is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise UserError(f"{path} is not a text file. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    """UTF-16 shows by its byte-order mark, or by the zero beside every space and line end."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[::2].count(0), content[1::2].count(0)
    return (
        "utf-8" if max(even, odd) < len(content) / 8 else "utf-16-be" if even > odd else "utf-16-le"
    )


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    text = read_text(path)
    trim = str.strip if _is_plain(text) else _trimmed
    for number, line in enumerate(text.split("\n"), 1):
        if stripped := trim(line):
            yield number, stripped


def write_lines(path: Path, lines: Iterable[str]) -> None:
    write_bytes(path, "".join(f"{line}\n" for line in lines).encode())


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
    write_lines(path, (f"{key} {table[key]}".rstrip() for key in sorted(table)))


def read_transcripts(path: Path, faults: list[str] | None = None) -> dict[str, tuple[str, ...]]:
    """Each word is held once, however often it is said."""
    table = read_table(path, faults)
    return {key: tuple(map(sys.intern, composed(text).split())) for key, text in table.items()}


def write_transcripts(path: Path, transcripts: Mapping[str, Iterable[str]]) -> None:
    write_table(path, {key: " ".join(words) for key, words in transcripts.items()})
