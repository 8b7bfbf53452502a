"""Checking the recordings of a data dir, and that nothing else in it goes unnoticed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from digitasr.errors import Fault, UserError, some
from digitasr.formats.archive import location_of, read_matrix
from digitasr.formats.audio import AudioInfo, audio_info, check_length, check_segment
from digitasr.formats.datadir import TABLES, Utterance
from digitasr.formats.text import read_table, read_transcripts
from digitasr.parallel import Workers

_KALDI_FRAME_SECONDS = 0.01
_ALSO_READ = (
    "utt2uniq",
    "spk2fold",
    "phones.ctm",
    "cmvn.scp",
    "utt2num_frames",
    "feats.json",
    "skipped.txt",
    "SYNTHETIC",
)


def check_audio(
    utterances: Sequence[Utterance], longest: float, faults: list[str], workers: Workers
) -> list[AudioInfo]:
    """Add to `faults`, and return what is known of each sound utterance."""
    sources = {u.features or u.audio: u for u in utterances if u.features or u.audio}
    headers = dict(
        zip(sources, workers.threads.each(_header, list(sources.values()), "audio"), strict=True)
    )
    sound = []
    for u in utterances:
        if not (header := headers.get(u.features or u.audio)):
            continue
        try:
            if isinstance(header, UserError):
                raise header
            seconds = header.seconds
            if not u.features:
                check_segment(u.audio, u.start, u.end, seconds)
                seconds = min(u.end or seconds, seconds) - u.start
            check_length(u.features or u.audio, seconds, longest)
            sound.append(replace(header, seconds=seconds))
        except UserError as error:
            faults.append(Fault(f"{u.id}: {error}", u.id))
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
    """Without those that a fault is about."""
    keys = {fault.key for fault in faults if isinstance(fault, Fault)}
    return [u for u in utterances if u.id not in keys and u.recording not in keys]


def _header(utterance: Utterance) -> AudioInfo | UserError:
    try:
        if utterance.features:
            return AudioInfo(
                0, len(read_matrix(location_of(utterance.features))) * _KALDI_FRAME_SECONDS
            )
        return audio_info(utterance.audio)
    except UserError as error:
        return error
