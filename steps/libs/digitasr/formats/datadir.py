"""Kaldi data dirs: wav.scp, text, utt2spk, spk2utt, segments and spk2gender."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from digitasr.errors import Fault, UserError, raise_faults
from digitasr.formats.audio import is_command, read_audio, split_offset
from digitasr.formats.text import (
    composed,
    read_table,
    read_transcripts,
    write_table,
    write_transcripts,
)

log = logging.getLogger(__name__)

TABLES = ("wav.scp", "feats.scp", "segments", "text", "utt2spk", "spk2utt", "spk2gender")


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
    channel: int = 1
    features: str = ""  # Its feats.scp entry, in a data dir with no audio.

    def samples(self, rate: int) -> np.ndarray:
        return read_audio(self.audio, rate, self.start, self.end, self.channel)


def read_data_dir(
    directory: Path, faults: list[str] | None = None, locate: bool = True, transcripts: bool = True
) -> list[Utterance]:
    """The utterances in id order. Faults are added to `faults`, or raised if that is None.

    With no wav.scp, feats.scp stands in for the audio.
    """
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
    genders = _genders(directory / "spk2gender", found)
    words = {}
    if transcripts and (directory / "text").exists():
        words = read_transcripts(directory / "text", found)
        _check_same_ids(directory / "text", words, spans, found)
    if faults is None:
        raise_faults(found)
    if locate:
        entries = {key: _locate(entry, directory) for key, entry in entries.items()}
    return [
        Utterance(
            key,
            speakers.get(key, key),
            recording,
            "" if given else entries[recording],
            words.get(key),
            genders.get(speakers.get(key, key)),
            start,
            end,
            features=entries[key] if given else "",
        )
        for key, (recording, start, end) in spans.items()
    ]


def write_data_dir(directory: Path, utterances: Iterable[Utterance]) -> None:
    ordered = sorted(utterances, key=lambda utterance: utterance.id)
    by_speaker = defaultdict(list)
    for utterance in ordered:
        by_speaker[utterance.speaker].append(utterance.id)
    if any(u.features for u in ordered):
        write_table(directory / "feats.scp", {u.id: u.features for u in ordered})
    else:
        write_table(directory / "wav.scp", {u.recording: u.audio for u in ordered})
    if any((u.recording, u.start, u.end) != (u.id, 0, None) for u in ordered):
        spans = {u.id: f"{u.recording} {u.start} {u.end or -1}" for u in ordered}
        write_table(directory / "segments", spans)
    write_table(directory / "utt2spk", {u.id: u.speaker for u in ordered})
    write_transcripts(directory / "spk2utt", by_speaker)
    if any(u.words is not None for u in ordered):
        write_transcripts(directory / "text", {u.id: u.words or () for u in ordered})
    if genders := {u.speaker: u.gender for u in ordered if u.gender}:
        write_table(directory / "spk2gender", genders)


def write_new_data_dir(directory: Path, utterances: Sequence[Utterance]) -> None:
    refuse_to_overwrite(directory)
    if not utterances:
        raise UserError(f"no utterance is left for {directory}. Check what was asked for.")
    write_data_dir(directory, utterances)
    speakers = {utterance.speaker for utterance in utterances}
    log.info("%s: %d utterances, %d speakers", directory, len(utterances), len(speakers))


def refuse_to_overwrite(directory: Path) -> None:
    if any((directory / name).exists() for name in TABLES):
        raise UserError(f"{directory} is a data dir already. Remove it, or give another.")


def _spans(
    path: Path | None, recordings: Mapping[str, str], faults: list[str]
) -> dict[str, tuple[str, float, float | None]]:
    """Each utterance's recording, start and end, from the file of segments if there is one."""
    if not (path and path.exists()):
        return {key: (key, 0.0, None) for key in recordings}
    spans: dict[str, tuple[str, float, float | None]] = {}
    for key, fields in read_transcripts(path, faults).items():
        try:
            start, end = map(float, fields[1:])
        except ValueError:
            fault = "needs `recording start end`, in seconds."
        else:
            if fields[0] not in recordings:
                fault = f"is cut from {fields[0]}, which wav.scp lacks. Add it."
            elif not 0 <= start < (math.inf if end == -1 else end) or math.isinf(end):
                fault = f"runs from {start:g} to {end:g} s. Correct the times."
            else:
                spans[key] = (fields[0], start, None if end == -1 else end)
                continue
        faults.append(Fault(f"{path}: {key} {fault}", key))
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
    for key in sorted(table.keys() - spans.keys()):
        faults.append(
            Fault(f"{path}: {key} has no audio. Add it to wav.scp, or remove this line.", key)
        )
    for key in sorted(spans.keys() - table.keys()):
        faults.append(
            Fault(f"{path} lacks the utterance {key}. Add its line, or remove its audio.", key)
        )


def _locate(entry: str, directory: Path) -> str:
    """Resolve a relative path from the working directory, else from the data dir upward."""
    if not entry or is_command(entry) or entry.startswith("/"):
        return entry
    path, _ = split_offset(entry)
    for base in (Path.cwd(), directory.absolute(), *directory.absolute().parents):
        if (base / path).exists():
            return str(base / entry)
    return entry
