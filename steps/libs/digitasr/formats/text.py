"""Text files and Kaldi's `key value` tables, as any editor or system saves them."""

import codecs
import gzip
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from digitasr.errors import Fault, UserError, raise_faults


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


def read_text(path: Path) -> str:
    content = read_bytes(path)
    try:
        text = content.decode(_encoding(content)).replace("\ufeff", "")
    except UnicodeDecodeError as error:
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
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped


def write_lines(path: Path, lines: Iterable[str]) -> None:
    write_bytes(path, "".join(f"{line}\n" for line in lines).encode())


def composed(text: str) -> str:
    """One spelling for composed and decomposed accents."""
    return unicodedata.normalize("NFC", text)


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
    return {key: tuple(composed(text).split()) for key, text in read_table(path, faults).items()}


def write_transcripts(path: Path, transcripts: Mapping[str, Iterable[str]]) -> None:
    write_table(path, {key: " ".join(words) for key, words in transcripts.items()})
