"""Checking the recordings of a data dir, from their headers."""

from collections.abc import Sequence
from dataclasses import replace

from digitasr.errors import Fault, UserError
from digitasr.formats.archive import location_of, read_matrix
from digitasr.formats.audio import AudioInfo, audio_info, check_length, check_segment
from digitasr.formats.datadir import Utterance
from digitasr.parallel import Workers

_KALDI_FRAME_SECONDS = 0.01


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
