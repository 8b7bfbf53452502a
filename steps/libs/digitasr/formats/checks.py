"""Checking the recordings of a data dir, and that nothing else in it goes unnoticed."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import Fault, UserError, some
from digitasr.formats.archive import location_of, read_matrix
from digitasr.formats.audio import (
    blocks_of,
    channels_differ,
    check_length,
    frames_within,
    limit_for,
)
from digitasr.formats.containers import open_sound
from digitasr.formats.datadir import TABLES, Utterance, read_frame_shift
from digitasr.formats.sources import is_command
from digitasr.formats.text import read_table, read_transcripts
from digitasr.parallel import Workers

log = logging.getLogger(__name__)

_FEW_RECORDINGS = 1000  # They are read in less time than the jobs take to start.
_ALSO_READ = (
    "utt2uniq",
    "spk2fold",
    "phones.ctm",
    "cmvn.scp",
    "utt2num_frames",
    "frame_shift",
    "feats.json",
    "skipped.txt",
    "SYNTHETIC",
)


class Checked(NamedTuple):
    """What is known of an utterance that has been read from end to end."""

    seconds: float
    digest: str  # Of its samples. It is empty for digital silence, which anyone may have.
    rate: int = 0  # 0 for features with no audio.
    channels_differ: bool = False
    warning: str = ""


def check_audio(
    directory: Path,
    utterances: Sequence[Utterance],
    longest: float,
    faults: list[str],
    workers: Workers,
    run_commands: bool,
) -> dict[str, Checked]:
    """Read every utterance. Add to `faults`, and return what is known of the others, by their ids.

    Unless `run_commands`, the entries of wav.scp that are commands are only named, as unchecked.
    """
    by_recording, unchecked = defaultdict(list), {}
    for u in utterances:
        if is_command(u.audio) and not run_commands:
            unchecked[u.recording] = True
        elif u.features or u.audio:
            by_recording[u.features or u.audio].append(u)
    if unchecked:
        log.warning(
            "%s: unchecked, as their wav.scp entries are commands: %s. --allow-commands true runs "
            "them",
            directory,
            some(list(unchecked)),
        )
    groups, sound = list(by_recording.values()), {}
    check = partial(_check_recording, longest, read_frame_shift(directory) / 1000)
    workers = workers if len(groups) > _FEW_RECORDINGS else workers.threads
    for group, results in zip(groups, workers.each(check, groups, "audio"), strict=True):
        for u, result in zip(group, results, strict=True):
            if isinstance(result, UserError):
                faults.append(Fault(f"{directory}: {u.id}: {result}", u.id))
            else:
                sound[u.id] = result
    return sound


def unheeded(directory: Path, utterances: Sequence[Utterance]) -> Iterator[str]:
    """What a data dir holds that has no effect."""

    def keys(name: str) -> set[str]:
        return set(read_table(directory / name, [])) if (directory / name).exists() else set()

    names = [path.name for path in sorted(directory.glob("[!.]*")) if path.is_file()]
    tables = (name for name in names if Path(name).suffix in ("", ".txt", ".scp", ".csv", ".tsv"))
    if others := [name for name in tables if name not in (*TABLES, *_ALSO_READ)]:
        yield f"{directory}: not read: {some(others)}. The tables are named {', '.join(TABLES)}"
    if (directory / "segments").exists() and (
        uncut := keys("wav.scp") - {u.recording for u in utterances}
    ):
        yield f"{directory}: segments cuts nothing from {some(sorted(uncut))}"
    speakers, genders = {u.speaker for u in utterances}, keys("spk2gender")
    if genders and genders != speakers:
        yield f"{directory}: spk2gender and utt2spk differ in {some(sorted(genders ^ speakers))}"
    if keys("utt2spk") and keys("spk2utt"):
        listed = read_transcripts(directory / "spk2utt", [])
        if differing := [u.id for u in utterances if u.id not in listed.get(u.speaker, ())]:
            yield f"{directory}: utt2spk is used, and spk2utt differs from it in {some(differing)}"


def sound_only(utterances: Sequence[Utterance], faults: Sequence[str]) -> list[Utterance]:
    """The utterances less those that a fault is about."""
    keys = {fault.key for fault in faults if isinstance(fault, Fault)}
    return [u for u in utterances if u.id not in keys and u.recording not in keys]


def _check_recording(
    longest: float, frame_seconds: float, segments: Sequence[Utterance]
) -> list[Checked | UserError]:
    """A recording that cannot be opened is tried only once, however many segments it has."""
    results: list[Checked | UserError] = []
    for u in segments:
        is_open = False
        try:
            if u.features:
                matrix = read_matrix(location_of(u.features))
                check_length(u.features, seconds := len(matrix) * frame_seconds, longest)
                results.append(Checked(seconds, hashlib.sha1(matrix.tobytes()).hexdigest()))
                continue
            with open_sound(u.audio, limit_for(u.start, u.end)) as sound:
                is_open, seconds = True, frames_within(sound, u.start, u.end, longest) / sound.rate
                content, is_silent = hashlib.sha1(), True
                for block in blocks_of(sound, u.start, u.end, u.channel):
                    content.update(block.astype("f4").data)
                    is_silent = is_silent and not block.any()
                digest = "" if is_silent else content.hexdigest()
                results.append(
                    Checked(seconds, digest, sound.rate, channels_differ(sound), sound.warning)
                )
        except UserError as error:
            if not is_open:
                return results + [error] * (len(segments) - len(results))
            results.append(error)
    return results
