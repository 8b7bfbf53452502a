"""Kaldi data dirs: wav.scp, text, utt2spk, spk2utt, segments and spk2gender."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from digitasr.errors import UserError, raise_faults
from digitasr.formats.audio import is_command, read_audio, split_offset
from digitasr.formats.text import (
    composed,
    read_table,
    read_transcripts,
    write_table,
    write_transcripts,
)


@dataclass(frozen=True)
class Utterance:
    id: str
    speaker: str
    recording: str
    audio: str  # The recording's wav.scp entry.
    words: tuple[str, ...] | None = None  # None in a set with no transcripts.
    gender: str | None = None
    start: float = 0.0
    end: float | None = None

    def samples(self, rate: int) -> np.ndarray:
        return read_audio(self.audio, rate, self.start, self.end)


def set_names(root: Path) -> list[str]:
    """The data dirs of a corpus: train, then dev if there is one, then every test*."""
    if not (root / "train").is_dir():
        hint = " Give the directory above it." if (root / "wav.scp").exists() else ""
        raise UserError(
            f"{root}/train does not exist. A corpus holds the data dirs train, test* and "
            f"optionally dev, which stage 1 writes for a built-in corpus.{hint}"
        )
    others = [root / "dev", *sorted(root.glob("test*"))]
    return ["train", *(path.name for path in others if path.is_dir())]


def read_data_dir(directory: Path, faults: list[str] | None = None) -> list[Utterance]:
    """The utterances in id order. Faults are added to `faults`, or raised if that is None."""
    found = [] if faults is None else faults
    recordings = read_table(directory / "wav.scp", found)
    if not recordings:
        found.append(f"{directory}/wav.scp is empty. List one recording a line, as `id path`.")
    spans = _spans(directory, recordings, found)
    speakers = _speakers(directory, spans, found)
    genders = _genders(directory / "spk2gender", found)
    transcripts = {}
    if (directory / "text").exists():
        transcripts = read_transcripts(directory / "text", found)
        _check_same_ids(directory / "text", transcripts, spans, found)
    entries = {key: _locate(entry, directory) for key, entry in recordings.items()}
    if faults is None:
        raise_faults(found)
    return [
        Utterance(
            key,
            speakers.get(key, key),
            recording,
            entries[recording],
            transcripts.get(key),
            genders.get(speakers.get(key, key)),
            start,
            end,
        )
        for key, (recording, start, end) in spans.items()
    ]


def write_data_dir(directory: Path, utterances: Iterable[Utterance]) -> None:
    """Write a data dir of whole, transcribed recordings."""
    ordered = sorted(utterances, key=lambda utterance: utterance.id)
    by_speaker = defaultdict(list)
    for utterance in ordered:
        by_speaker[utterance.speaker].append(utterance.id)
    write_table(directory / "wav.scp", {u.id: u.audio for u in ordered})
    write_table(directory / "utt2spk", {u.id: u.speaker for u in ordered})
    write_transcripts(directory / "spk2utt", by_speaker)
    write_transcripts(directory / "text", {u.id: u.words or () for u in ordered})
    if all(u.gender for u in ordered):
        write_table(directory / "spk2gender", {u.speaker: u.gender for u in ordered})


def _spans(
    directory: Path, recordings: Mapping[str, str], faults: list[str]
) -> dict[str, tuple[str, float, float | None]]:
    """Each utterance's recording, start and end."""
    faults += [
        f"{directory}/wav.scp: {key} has no path. Write `{key} path`."
        for key, entry in recordings.items()
        if not entry
    ]
    path = directory / "segments"
    if not path.exists():
        return {key: (key, 0.0, None) for key in recordings}
    spans: dict[str, tuple[str, float, float | None]] = {}
    for key, fields in read_transcripts(path, faults).items():
        try:
            start, end = map(float, fields[1:])
        except ValueError:
            faults.append(f"{path}: {key}: write `utterance recording start end`, in seconds.")
            continue
        if fields[0] not in recordings:
            faults.append(f"{path}: {key} is cut from {fields[0]}, which wav.scp lacks. Add it.")
        elif not 0 <= start < (math.inf if end == -1 else end) or math.isinf(end):
            faults.append(f"{path}: {key} runs from {start:g} to {end:g} s. Correct the times.")
        else:
            spans[key] = (fields[0], start, None if end == -1 else end)
    return spans


def _speakers(directory: Path, spans: Mapping[str, object], faults: list[str]) -> dict[str, str]:
    if (path := directory / "utt2spk").exists():
        speakers = {key: composed(value) for key, value in read_table(path, faults).items()}
    elif (path := directory / "spk2utt").exists():
        speakers = {key: s for s, keys in read_transcripts(path, faults).items() for key in keys}
    else:
        return {}
    _check_same_ids(path, speakers, spans, faults)
    faults += [
        f"{path}: {key} needs one speaker id, with no spaces."
        for key, speaker in speakers.items()
        if len(speaker.split()) != 1
    ]
    return speakers


def _genders(path: Path, faults: list[str]) -> dict[str, str]:
    table = read_table(path, faults) if path.exists() else {}
    faults += [
        f"{path}: {speaker} has the gender `{gender}`. Write m or f."
        for speaker, gender in table.items()
        if gender.lower() not in ("m", "f", "male", "female")
    ]
    return {speaker: gender.lower()[:1] for speaker, gender in table.items()}


def _check_same_ids(
    path: Path, table: Mapping[str, object], spans: Mapping[str, object], faults: list[str]
) -> None:
    for key in sorted(table.keys() - spans.keys()):
        faults.append(f"{path}: {key} has no audio. Add it to wav.scp, or remove this line.")
    for key in sorted(spans.keys() - table.keys()):
        faults.append(f"{path} lacks the utterance {key}. Add its line, or remove its audio.")


def _locate(entry: str, directory: Path) -> str:
    """Resolve a relative path from the working directory, else from the data dir upward."""
    if not entry or is_command(entry) or Path(entry).is_absolute():
        return entry
    path, _ = split_offset(entry)
    for base in (Path.cwd(), directory.absolute(), *directory.absolute().parents):
        if (base / path).exists():
            return str(base / entry)
    return entry
