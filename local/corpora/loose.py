"""Recordings that are not yet a data dir: a folder of them, or a list."""

import csv
import io
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from digitasr.errors import UserError, raise_faults
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import composed, read_text

AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".sph", ".aif", ".aiff", ".au"}
TEXT_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB")
COLUMNS = {
    "path": "path file filename filepath audio audiopath audiofile audiofilepath wav wavfilename",
    "text": "text transcript transcription sentence words digits label",
    "speaker": "speaker speakerid spk spkid clientid",
    "gender": "gender sex",
    "start": "start",
    "end": "end",
}
_SEPARATORS = r"[_\-\s]+"


def read_folder(root: Path, names: str | None, digit_words: Container[str]) -> list[Utterance]:
    paths = sorted(p for p in root.rglob("[!.]*") if p.suffix.lower() in AUDIO_SUFFIXES)
    if not paths:
        raise UserError(f"{root} holds no audio file. Check the path.")
    in_folders, utterances, faults = len({path.parent for path in paths}) > 1, [], []
    for path in paths:
        beside = next((p for s in TEXT_SUFFIXES if (p := path.with_suffix(s)).exists()), None)
        fields = (
            _by_pattern(path.stem, names)
            if names
            else _guessed(path.stem, digit_words, bool(beside))
        )
        text = read_text(beside) if beside else fields.get("text")
        if text is None:
            faults.append(f"{path} has no transcript. Put it in {path.stem}.txt, or give --names.")
            continue
        folder = "-".join(path.parent.relative_to(root).parts) if in_folders else ""
        speaker = (names and fields.get("speaker")) or folder or fields.get("speaker") or ""
        utterances.append(_utterance(path, text, speaker))
    raise_faults(faults)
    return _with_distinct_ids(utterances)


def read_list(path: Path) -> list[Utterance]:
    content = read_text(path)
    first_lines = "\n".join(content.strip().split("\n")[:20])
    delimiter = "\t" if "\t" in first_lines else max(",;|", key=first_lines.count)
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [
            (reader.line_num, [cell.strip() for cell in row])
            for row in reader
            if "".join(row).strip()
        ]
    except csv.Error as error:
        raise UserError(f"{path}:{reader.line_num}: {error}. Check its quotes.") from None
    columns = {name: place for place, name in enumerate(COLUMNS)}
    for index, (_, row) in enumerate(rows[:10]):
        if {"path", "text"} <= (named := _named_columns(row)).keys():
            columns, rows = named, rows[index + 1 :]
            break
    utterances, faults = [], []
    for number, row in rows:
        try:
            utterances.append(
                _listed(path.parent, {k: row[n] for k, n in columns.items() if n < len(row)})
            )
        except UserError as error:
            faults.append(f"{path}:{number}: {error}")
    raise_faults(
        faults if rows else [f"{path} lists no recording. Add rows of `path,text,speaker`."]
    )
    return _with_distinct_ids(utterances)


def _named_columns(row: Iterable[str]) -> dict[str, int]:
    plain = [re.sub("[^a-z]", "", cell.lower()) for cell in row]
    return {
        k: plain.index(n) for k, names in COLUMNS.items() for n in names.split()[::-1] if n in plain
    }


def _listed(folder: Path, fields: Mapping[str, str]) -> Utterance:
    if not fields.get("path") or "text" not in fields:
        raise UserError("a row needs a path and a text. Name those columns in a header row.")
    places = [base / fields["path"] for base in (folder, Path(), folder / "clips")]
    if not (path := next((place for place in places if place.is_file()), None)):
        raise UserError(
            f"{places[0]} does not exist. Correct the path, or name the columns in a header."
        )
    try:
        start, end = (
            float(fields[k].replace(",", ".")) if fields.get(k) else None for k in ("start", "end")
        )
    except ValueError:
        raise UserError("start and end are in seconds. Correct them.") from None
    gender = {"m": "m", "f": "f", "w": "f"}.get(fields.get("gender", "")[:1].lower())
    whole = _utterance(path, fields["text"], fields.get("speaker", ""))
    return replace(whole, gender=gender, start=start or 0.0, end=end)


def _by_pattern(stem: str, names: str) -> dict[str, str]:
    parts = {"{text}": "(?P<text>.+?)", "{speaker}": "(?P<speaker>.+?)", "*": ".*?"}
    pieces = re.split(r"(\{text\}|\{speaker\}|\*)", re.sub(r"\.\w+$", "", names))
    try:
        match = re.fullmatch(
            "".join(parts.get(piece) or re.escape(piece) for piece in pieces), stem
        )
    except re.error:
        raise UserError("--names may have {text} and {speaker} once each.") from None
    fields = match.groupdict() if match else {}
    return {k: re.sub(_SEPARATORS, " ", v) if k == "text" else v for k, v in fields.items()}


def _guessed(stem: str, digit_words: Container[str], transcribed: bool) -> dict[str, str]:
    """The text is the first run of digits or digit words, and the speaker the first other part."""
    tokens = re.split(_SEPARATORS, stem)
    if transcribed:
        return {"speaker": tokens[0]} if tokens[1:] else {}
    said = [token.isdecimal() or token.lower() in digit_words for token in tokens]
    if not any(said):
        return {}
    first = said.index(True)
    last = [*said, False].index(False, first)
    run = tokens[first:last]
    if len(run) > 1 and not all(len(token) == 1 or not token.isdecimal() for token in run):
        return {}  # As in ann_003_5512: which number is said cannot be told.
    others = [token for token, is_said in zip(tokens, said, strict=True) if not is_said]
    return {"text": " ".join(run), "speaker": "".join(others[:1])}


def _utterance(path: Path, text: str, speaker: str) -> Utterance:
    """Without a speaker, the recording is its own."""
    speaker, stem = ("_".join(composed(name).split()) for name in (speaker, path.stem))
    key = stem if stem.startswith(speaker) else f"{speaker}-{stem}"
    return Utterance(key, speaker or key, key, str(path.absolute()), tuple(composed(text).split()))


def _with_distinct_ids(utterances: Sequence[Utterance]) -> list[Utterance]:
    seen: Counter[str] = Counter()
    counts, renamed = Counter(utterance.id for utterance in utterances), []
    for utterance in utterances:
        seen[utterance.id] += 1
        key = utterance.id + f"~{seen[utterance.id]:03d}" * (counts[utterance.id] > 1)
        renamed.append(replace(utterance, id=key, recording=key))
    return renamed
