"""The recordings that a command's arguments name."""

import logging
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import FULL_SCALE, audio_info, blocks_of, read_audio
from digitasr.formats.containers import as_wav, open_sound
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.headers import has_header
from digitasr.formats.samples import checked_rate
from digitasr.formats.sources import Content, Source, file_or_bytes, is_command, name_of
from digitasr.limits import MAX_RECORDING_SECONDS, MAX_SECONDS
from digitasr.recognition.recognizer import Recognizer

log = logging.getLogger(__name__)


class Reading(NamedTuple):
    """The options that say how recordings are read."""

    channel: int | None
    rate: int | None  # Of headerless audio, like the next.
    encoding: str | None
    commands: bool = True

    @staticmethod
    def of(arguments: Namespace) -> "Reading":
        if arguments.encoding and arguments.rate is None:
            raise UserError("--encoding is for headerless audio, which needs its --rate too.")
        rate = arguments.rate is not None and checked_rate(arguments.rate)
        commands = not getattr(arguments, "no_commands", False)
        return Reading(arguments.channel, rate or None, arguments.encoding, commands)


class Recording(NamedTuple):
    name: str
    file: str
    source: Source
    how: Reading
    whole: tuple[str, str]  # The recording that it is cut from and its channel, as CTM names them,
    start: float = 0.0  # and where.
    end: float | None = None

    def load(self, recognizer: Recognizer) -> np.ndarray:
        """At its rate, within ±1."""
        limit = MAX_RECORDING_SECONDS if self.start or self.end else MAX_SECONDS
        source, channel = self._checked(recognizer, limit), self.how.channel or 1
        return read_audio(source, recognizer.rate, self.start, self.end, channel) / FULL_SCALE

    @contextmanager
    def blocks(self, recognizer: Recognizer) -> Iterator[tuple[Iterator[np.ndarray], int]]:
        """Of any length, piece by piece, with their own rate."""
        source, channel = self._checked(recognizer, math.inf), self.how.channel or 1
        with open_sound(source, math.inf) as sound:
            yield blocks_of(name_of(source), sound, self.start, self.end, channel), sound.rate

    def _checked(self, recognizer: Recognizer, limit: float) -> Source:
        source, how, name = self.source, self.how, name_of(self.source)
        if isinstance(source, str) and is_command(source) and not how.commands:
            raise UserError(f"`{source}` is a command, and --no-commands forbids it.")
        is_there = isinstance(source, Path) and os.path.exists(source)  # noqa: PTH110
        if how.rate or (is_there and not Path(name).is_file()):
            source = _in_memory(source, how)  # A pipe can be read only once.
        info = audio_info(source, limit)
        if info.warning:
            log.warning("%s", info.warning)
        warn_of_low_rate(name, info.rate, recognizer)
        if info.channels_differ and not how.channel:
            log.info("%s has channels that differ. The first is used: see --channel", name)
        return source


def recordings(argument: str, how: Reading) -> Iterator[Recording]:
    """A file's name is never run as a command. Only a wav.scp's entries are."""
    path = Path(argument)
    if argument == "-":
        if sys.stdin.isatty():
            raise UserError("standard input is a terminal. Pipe a recording into it.")
        content = Content("standard input", sys.stdin.buffer.read())
        yield Recording("-", "-", content, how, ("-", "1"))
    elif not os.path.isdir(path):  # noqa: PTH112 (the name may be too long)
        name = "_".join(path.stem.split())
        yield Recording(name, argument, path, how, (name, "1"))
    elif not (path / "wav.scp").exists():
        raise UserError(f"{path} is a folder with no wav.scp. Name its files, as {path}/*.wav.")
    else:
        for u in read_data_dir(path, transcripts=False):
            own = how._replace(channel=u.channel) if u.has_own_channel else how
            yield Recording(u.id, u.id, u.audio, own, u.in_ctm, u.start, u.end)


def warn_of_low_rate(name: str, rate: int, recognizer: Recognizer) -> None:
    if rate < (lowest := recognizer.lowest_rate):
        log.warning("%s is sampled at %d Hz, below the model's %d", name, rate, lowest)


def _in_memory(source: Source, how: Reading) -> Content:
    """With a header, if it has none and the options describe it."""
    try:
        audio = file_or_bytes(source)
        content = Content(
            name_of(source), audio if isinstance(audio, bytes) else audio.read_bytes()
        )
    except OSError as error:
        raise UserError(f"{source} cannot be read ({error.strerror}). Check its path.") from None
    if how.rate and not has_header(content.data):
        return as_wav(content, how.rate, how.encoding or "s16le")
    return content
