"""Kaldi data dirs: wav.scp, text, and the tables of speakers, segments and channels."""

import contextlib
import math
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np

from digitasr.errors import Fault, UserError, raise_faults
from digitasr.formats.audio import read_audio
from digitasr.formats.paths import Finder, followed
from digitasr.formats.sources import is_command, split_offset
from digitasr.formats.text import (
    composed,
    read_bytes,
    read_table,
    read_text,
    read_transcripts,
    write_table,
    write_transcripts,
)

TABLES = (
    "wav.scp",
    "feats.scp",
    "segments",
    "text",
    "utt2spk",
    "spk2utt",
    "spk2gender",
    "reco2file_and_channel",
)
_KALDIS_FRAME_SHIFT = 10.0  # Milliseconds.


@dataclass(frozen=True, slots=True)
class Utterance:
    id: str
    speaker: str
    recording: str
    audio: str  # The recording's wav.scp entry.
    words: tuple[str, ...] | None = None  # None in a set with no transcripts.
    gender: str | None = None
    start: float = 0.0
    end: float | None = None
    channel: int = 1
    features: str = ""  # Its feats.scp entry, in a data dir with no audio.
    has_own_channel: bool = False  # From segments, which no option then changes.
    file_and_channel: tuple[str, ...] = ()  # From reco2file_and_channel.

    @property
    def in_ctm(self) -> tuple[str, str]:
        file, channel = self.file_and_channel or (self.recording, "1")
        return file, channel

    def samples(self, rate: int) -> np.ndarray:
        return read_audio(self.audio, rate, self.start, self.end, self.channel)


# By its place and its tables' content. A step reads a data dir many times.
_last_read: dict[bytes, Sequence[Utterance]] = {}


def read_data_dir(
    directory: Path, faults: list[str] | None = None, locate: bool = True, transcripts: bool = True
) -> list[Utterance]:
    """The utterances in id order. Faults are added to `faults`, or raised if that is None.

    With no wav.scp, feats.scp stands in for the audio. Unless `transcripts`, text may go unread.
    """
    if (content := _content_of(directory)) in _last_read:
        return list(_last_read[content])
    _last_read.clear()
    found = [] if faults is None else faults
    given = (directory / "feats.scp").exists() and not (directory / "wav.scp").exists()
    listing = directory / ("feats.scp" if given else "wav.scp")
    entries = read_table(listing, found)
    if not entries:
        found.append(f"{listing} is empty. List one recording a line, as `id path`.")
    empty = (key for key, entry in entries.items() if not entry)
    found += [Fault(f"{listing}: {key} has no path. Write `{key} path`.", key) for key in empty]
    spans = _spans(None if given else directory / "segments", entries, found)
    speakers = _speakers(directory, spans, found)
    files = _files_and_channels(directory / "reco2file_and_channel", found)
    genders = _genders(directory / "spk2gender", found)
    words = {}
    if transcripts and (directory / "text").exists():
        words = read_transcripts(directory / "text", found)
        _check_same_ids(directory / "text", words, spans, found)
    is_relative = not all(entry.startswith("/") or is_command(entry) for entry in entries.values())
    entries = dict(followed(directory, entries)) if locate else entries
    if locate and is_relative:
        entries = _located(entries, listing, found)
    if faults is None:
        raise_faults(found)
    utterances = [
        Utterance(
            key,
            speakers.get(key, key),
            recording,
            "" if given else entries[recording],
            words.get(key),
            genders.get(speakers.get(key, key)),
            start,
            end,
            channel or 1,
            entries[key] if given else "",
            bool(channel),
            files.get(recording, ()),
        )
        for key, (recording, start, end, channel) in spans.items()
    ]
    if content and transcripts and not (found or is_relative):
        _last_read[content] = tuple(utterances)
    return utterances


def write_data_dir(directory: Path, utterances: Iterable[Utterance]) -> None:
    ordered = sorted(utterances, key=lambda utterance: utterance.id)
    by_speaker = defaultdict(list)
    for utterance in ordered:
        by_speaker[utterance.speaker].append(utterance.id)
    if any(u.features for u in ordered):
        write_table(directory / "feats.scp", {u.id: u.features for u in ordered})
    else:
        write_table(directory / "wav.scp", {u.recording: u.audio for u in ordered})
    if any((u.recording, u.start, u.end) != (u.id, 0, None) or u.has_own_channel for u in ordered):
        write_table(directory / "segments", {u.id: _segment(u) for u in ordered})
    if any(u.file_and_channel for u in ordered):
        write_transcripts(
            directory / "reco2file_and_channel", {u.recording: u.in_ctm for u in ordered}
        )
    write_table(directory / "utt2spk", {u.id: u.speaker for u in ordered})
    write_transcripts(directory / "spk2utt", by_speaker)
    if any(u.words is not None for u in ordered):
        write_transcripts(directory / "text", {u.id: u.words or () for u in ordered})
    genders = {u.speaker: u.gender for u in ordered if u.gender}
    if genders and len(genders) == len(by_speaker):  # Kaldi refuses a table of some.
        write_table(directory / "spk2gender", genders)


def read_frame_shift(directory: Path) -> float:
    """The milliseconds between features that were made elsewhere, by Kaldi's `frame_shift`."""
    if not (path := directory / "frame_shift").exists():
        return _KALDIS_FRAME_SHIFT
    with contextlib.suppress(ValueError):
        if 0.001 <= (seconds := float(read_text(path))) <= 1:
            return round(1000 * seconds, 6)
    raise UserError(f"{path} must hold the frame shift in seconds, such as 0.01. Correct it.")


def _content_of(directory: Path) -> bytes:
    """A hash of the tables that utterances are made from. Empty for a data dir with no audio."""
    paths = [directory / name for name in TABLES if name != "feats.scp"]
    try:
        contents = {path.name: read_bytes(path) for path in paths if path.exists()}
    except UserError:  # It is reported if that table is needed.
        return b""
    hashes = (sha256(name.encode() + content).digest() for name, content in contents.items())
    return b"".join([os.fsencode(directory.absolute()), *hashes]) if "wav.scp" in contents else b""


def _segment(utterance: Utterance) -> str:
    span = f"{utterance.recording} {utterance.start} {utterance.end or -1}"
    return f"{span} {utterance.channel - 1}" if utterance.has_own_channel else span


def _files_and_channels(path: Path, faults: list[str]) -> dict[str, tuple[str, ...]]:
    table = read_transcripts(path, faults) if path.exists() else {}
    faults += [
        f"{path}: {key} needs `file channel`, such as `{key} A`."
        for key, row in table.items()
        if len(row) != 2
    ]
    return {key: row for key, row in table.items() if len(row) == 2}


def _spans(
    path: Path | None, recordings: Mapping[str, str], faults: list[str]
) -> dict[str, tuple[str, float, float | None, int | None]]:
    """Each utterance's recording, start, end and any channel, from segments if that is there."""
    if not (path and path.exists()):
        return {key: (key, 0.0, None, None) for key in recordings}
    spans: dict[str, tuple[str, float, float | None, int | None]] = {}
    for key, fields in read_transcripts(path, faults).items():
        try:
            start, end = map(float, fields[1:3])
            channel = int(" ".join(fields[3:])) + 1 if fields[3:] else None
        except ValueError:
            fault = "needs `recording start end`, in seconds, and then at most a channel, from 0."
        else:
            if fields[0] not in recordings:
                fault = f"is cut from {fields[0]}, which wav.scp lacks. Add it."
            elif not 0 <= start < (math.inf if end == -1 else end) or math.isinf(end):
                fault = f"runs from {start:g} to {end:g} s. Correct the times."
            elif channel is not None and channel < 1:
                fault = "has a channel below 0. Correct it."
            else:
                spans[key] = (fields[0], start, None if end == -1 else end, channel)
                continue
        faults.append(Fault(f"{path}: {key} {fault}", key))
    return spans


def _speakers(directory: Path, spans: Mapping[str, object], faults: list[str]) -> dict[str, str]:
    if (path := directory / "utt2spk").exists():
        speakers = {
            key: sys.intern(composed(value)) for key, value in read_table(path, faults).items()
        }
    elif (path := directory / "spk2utt").exists():
        speakers = {key: s for s, keys in read_transcripts(path, faults).items() for key in keys}
    else:
        return {}
    _check_same_ids(path, speakers, spans, faults)
    faults += [
        Fault(f"{path}: {key} needs one speaker id, with no spaces.", key)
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
    named = {fault.key for fault in faults if isinstance(fault, Fault) and "segments: " in fault}
    for key in sorted(table.keys() - spans.keys() - named):
        faults.append(
            Fault(f"{path}: {key} has no audio. Add it to wav.scp, or remove this line.", key)
        )
    for key in sorted(spans.keys() - table.keys()):
        faults.append(
            Fault(f"{path} lacks the utterance {key}. Add its line, or remove its audio.", key)
        )


def _located(entries: Mapping[str, str], listing: Path, faults: list[str]) -> dict[str, str]:
    """The entries, with each relative path resolved."""
    located, finder = dict(entries), Finder.around(listing.parent)
    for key, entry in entries.items():
        if entry and not is_command(entry) and not entry.startswith("/"):
            path, offset = split_offset(entry)
            try:
                if found := finder.find(path):
                    located[key] = str(found) if offset is None else f"{found}:{offset}"
            except UserError as error:
                faults.append(f"{listing}: {key}: {error}")
    return located
