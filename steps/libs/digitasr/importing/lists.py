"""A list of recordings in CSV or TSV, as a spreadsheet or Common Voice writes it."""

import csv
import io
import math
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path

import clevercsv

from digitasr.errors import UserError, raise_faults
from digitasr.formats.paths import Finder
from digitasr.formats.text import composed, read_text
from digitasr.importing.found import Found, Item, set_named

COLUMNS = {
    "path": "path file filename filepath audio audiopath audiofile audiofilepath wav wavfilename",
    "text": "text transcript transcription sentence words digits label",
    "speaker": "speaker speakerid speakername spk spkid spkr talker talkerid subject subjectid "
    "participant participantid person user userid username clientid",
    "gender": "gender sex",
    "start": "start starttime begin",
    "end": "end endtime stop",
    "set": "set split subset partition",
}
_GENDERS = {
    **dict.fromkeys(["m", "male", "man", "boy", "masculine", "male_masculine"], "m"),
    **dict.fromkeys(["f", "w", "female", "woman", "girl", "feminine", "female_feminine"], "f"),
}
_SAMPLE = 200  # Rows that tell what a column holds.

Row = tuple[int, list[str]]  # With its line's number.


def lists_in(folder: Path) -> list[Path]:
    """The lists that are named after sets, as Common Voice's train.tsv, dev.tsv and test.tsv."""
    lists = (path for path in sorted(folder.iterdir()) if path.suffix.lower() in (".csv", ".tsv"))
    return [path for path in lists if set_named(path.stem)]


def read_list(path: Path, digit_words: Container[str] = (), name: str = "") -> Found:
    """`name` is the set of the rows that name none."""
    rows, found, faults = _rows(path), Found(), []
    header = next(
        (
            n
            for n, (_, row) in enumerate(rows[:10])
            if {"path", "text"} <= _named_columns(row).keys()
        ),
        None,
    )
    if not rows[0 if header is None else header + 1 :]:
        raise UserError(f"{path} lists no recording. Add rows of `path,text,speaker`.")
    finder = Finder([path.parent, Path(), path.parent / "clips"])
    if header is None:
        _check_is_no_header(path, rows[0][1], finder)
        columns = _by_content(path, [row for _, row in rows[:_SAMPLE]], digit_words, finder)
        width = math.inf
    else:
        titles = rows[header][1]
        columns, width = _named_columns(titles), len(titles)
        found.left_out["lines above the header"] += [f"{path.name}:{n}" for n, _ in rows[:header]]
        found.left_out["columns"] += [
            t for n, t in enumerate(titles) if t and n not in columns.values()
        ]
        rows = rows[header + 1 :]
    found.notes.append(
        f"in {path.name}, " + ", ".join(f"the {k} is column {n + 1}" for k, n in columns.items())
    )
    if not any("".join(row[columns["text"] :][:1]) for _, row in rows):
        raise UserError(
            f"{path}: column {columns['text'] + 1}, the text, has no values. Fill it in."
        )
    seen, unknown_genders = set[Item](), set[str]()
    for number, row in rows:
        try:
            if any(cell for place, cell in enumerate(row) if place >= width):
                raise UserError("there are more cells than the header has. Put the text in quotes.")
            fields = {key: row[place] for key, place in columns.items() if place < len(row)}
            item = _listed(finder, fields, name)
        except UserError as error:
            faults.append(f"{path}:{number}: {error}")
            continue
        if item in seen or not item.text:
            found.left_out["repeated rows" if item.text else "rows with no text"].append(
                f"{path.name}:{number}"
            )
        elif found.can_list(item.path):
            found.items.append(item)
            seen.add(item)
            if fields.get("gender") and not item.gender:
                unknown_genders.add(fields["gender"])
    raise_faults(faults)
    found.left_out["genders other than m and f"] += sorted(unknown_genders)
    if not found.items:
        raise UserError(f"{path} lists no recording that can be used. Rename or add some.")
    return found


def _rows(path: Path) -> list[Row]:
    """Each line is a row, so a quote that is never closed cannot swallow the next."""
    lines = read_text(path).split("\n")
    first_lines = "\n".join([line for line in lines if line.strip()][:20])
    dialect = clevercsv.Detector().detect(first_lines, delimiters=list("\t;|,"))
    if not (delimiter := dialect and dialect.delimiter):
        raise UserError(
            f"{path} has no columns that can be told apart. Write rows of `path,text,speaker`."
        )
    rows = []
    for number, line in enumerate(lines, 1):
        try:
            cells = next(
                csv.reader(
                    io.StringIO(line), delimiter=delimiter, skipinitialspace=True, strict=True
                ),
                [],
            )
        except csv.Error as error:
            if delimiter in ",;":
                raise UserError(
                    f"{path}:{number}: {error}. Check its quotes, and keep each row on one line."
                ) from None
            cells = line.split(delimiter)  # Common Voice's quotes are only text.
        if composed("".join(cells)).strip():
            rows.append((number, [cell.strip() for cell in cells]))
    return rows


def _check_is_no_header(path: Path, row: Sequence[str], finder: Finder) -> None:
    named = _named_columns(row)
    if named and not any(_find(finder, cell) for cell in row):
        lacking = "text" if "path" in named else "path"
        raise UserError(
            f"{path} has the columns {', '.join(row)}, and none for the {lacking}. Add one, or "
            f"head it with one of: {COLUMNS[lacking]}."
        )


def _named_columns(row: Iterable[str]) -> dict[str, int]:
    plain = [re.sub("[^a-z]", "", cell.lower()) for cell in row]
    return {
        k: plain.index(n) for k, names in COLUMNS.items() for n in names.split()[::-1] if n in plain
    }


def _by_content(
    path: Path, rows: Sequence[Sequence[str]], digit_words: Container[str], finder: Finder
) -> dict[str, int]:
    """The path is what names files, and the text what holds digit words or spaces. Where nothing
    tells, the text comes before the speaker, unless both are numbers."""
    cells = [[row[n] if n < len(row) else "" for row in rows] for n in range(max(map(len, rows)))]
    files = [sum(bool(_find(finder, cell)) for cell in column) for column in cells]
    audio = files.index(max(files))
    others = [n for n in range(len(cells)) if n != audio]
    ask = UserError(
        f"{path} has no header, and its columns cannot be told. Add one, like path,text,speaker."
    )
    if not others or len(others) > len(COLUMNS) - 2:
        raise ask

    def share(column: int, test: str) -> float:
        return sum(bool(re.fullmatch(test, cell)) for cell in cells[column]) / len(rows)

    def is_said(cell: str) -> bool:
        tokens = re.findall(r"\w+", cell.lower())
        return bool(tokens) and all(
            t in digit_words or (t.isdecimal() and bool(tokens[1:])) for t in tokens
        )

    if len(others) > 1:
        said = [sum(map(is_said, cells[n])) / len(rows) for n in others[:2]]
        spaced, numeric = ([share(n, test) for n in others[:2]] for test in (r".* .*", r"[\d.\-]+"))
        if said[1] > said[0] or (
            numeric[0] == 1
            and spaced[1] > 0.5
            and len(set(cells[others[1]])) > len(set(cells[others[0]]))
        ):
            others[:2] = others[1::-1]
        elif min(numeric) > 0.5:
            raise ask
    return {"path": audio} | dict(zip(list(COLUMNS)[1:], others, strict=False))


def _find(finder: Finder, name: str) -> Path | None:
    spellings = dict.fromkeys([name, composed(name), name.replace("\\", "/")])
    paths = (finder.find(Path(each)) for each in spellings)
    return next((path for path in paths if path and path.is_file()), None)


def _listed(finder: Finder, fields: Mapping[str, str], name: str) -> Item:
    if not fields.get("path") or "text" not in fields:
        raise UserError("a row needs a path and a text. Name those columns in a header row.")
    if not (path := _find(finder, fields["path"])):
        raise UserError(f"{fields['path']} does not exist. Correct it, or add a header row.")
    start, end = (_seconds(fields, key) for key in ("start", "end"))
    if end is not None and end <= (start or 0):
        raise UserError(f"the end, {end:g}, is not after the start. Correct it.")
    if (given := fields.get("set")) and not (name := set_named(given)):
        raise UserError(f"the set is {given}. Write train, dev or test.")
    gender = _GENDERS.get(fields.get("gender", "").lower())
    return Item(path, fields["text"], fields.get("speaker", ""), name, gender, start or 0.0, end)


def _seconds(fields: Mapping[str, str], key: str) -> float | None:
    text = fields.get(key, "").replace(",", ".")
    if not text or (key == "end" and text == "-1"):
        return None
    if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text):
        raise UserError(f"the {key} is {fields[key]}. Write it in seconds.")
    return float(text)
