"""The recordings that a command's arguments name."""

import logging
import math
import os
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.formats import audio
from digitasr.formats.containers import Sound, open_sound
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.headerless import Headerless
from digitasr.formats.sources import Content, Source, is_command
from digitasr.formats.text import printable, read_text
from digitasr.recognition.recognizer import Recognizer

log = logging.getLogger(__name__)


class Reading(NamedTuple):
    """The options that say how recordings are read."""

    channel: int | None
    raw: Headerless
    allow_commands: bool

    @staticmethod
    def of(arguments: Namespace) -> "Reading":
        if arguments.channel is not None and arguments.channel < 1:
            raise UserError(f"there is no channel {arguments.channel}. They count from 1.")
        raw = Headerless.of(arguments.rate, arguments.encoding)
        return Reading(arguments.channel, raw, getattr(arguments, "allow_commands", False))


class Recording(NamedTuple):
    name: str
    file: str
    argument: str  # The file or the data dir that the command was given.
    source: Source
    how: Reading
    whole: tuple[str, str]  # The recording that it is cut from and its channel, as CTM names them,
    start: float = 0.0  # and where.
    end: float | None = None

    def load(self, recognizer: Recognizer) -> np.ndarray:
        """The samples at the recogniser's rate, within ±1."""
        with self._opened(recognizer, audio.limit_for(self.start, self.end)) as sound:
            channel = self.how.channel or 1
            samples = audio.samples_of(sound, recognizer.rate, self.start, self.end, channel)
        return samples / audio.FULL_SCALE

    @contextmanager
    def blocks(self, recognizer: Recognizer) -> Iterator[tuple[Iterator[np.ndarray], int]]:
        """The samples of a recording of any length, piece by piece, with their own rate."""
        with self._opened(recognizer, math.inf) as sound:
            yield audio.blocks_of(sound, self.start, self.end, self.how.channel or 1), sound.rate

    @contextmanager
    def _opened(self, recognizer: Recognizer, limit: float) -> Iterator[Sound]:
        if isinstance(self.source, str) and is_command(self.source) and not self.how.allow_commands:
            raise UserError(
                f"`{self.source}` is a command. If you trust it, give --allow-commands true."
            )
        with open_sound(self.source, limit, self.how.raw) as sound:
            is_streamed = limit == math.inf  # A stream warns of a low rate by itself.
            audio.warn_of(sound, 0 if is_streamed else recognizer.lowest_rate)
            if not self.how.channel and audio.channels_differ(sound):
                log.info(
                    "%s has channels that differ. The first is used: see --channel", sound.name
                )
            yield sound


def recordings(argument: str, how: Reading) -> Iterator[Recording]:
    """A file's name is never run as a command. Only a wav.scp's entries can be."""
    path = Path(argument)
    if argument == "-":
        if sys.stdin.isatty():
            raise UserError("standard input is a terminal. Pipe a recording into it.")
        yield Recording("-", "-", "-", Content("standard input", sys.stdin.buffer), how, ("-", "1"))
    elif not os.path.isdir(path):  # noqa: PTH112 (the name may be too long)
        name = _as_id(path.stem)
        yield Recording(name, printable(argument), argument, path, how, (name, "1"))
    elif not (path / "wav.scp").exists():
        raise UserError(f"{path} is a folder with no wav.scp. Name its files, as {path}/*.wav.")
    else:
        for u in read_data_dir(path, transcripts=False):
            own = how._replace(channel=u.channel) if u.has_own_channel else how
            yield Recording(u.id, u.id, argument, u.audio, own, u.in_ctm, u.start, u.end)


def text_of(arguments: Namespace) -> str:
    """The words on the command line, or those in the file that it names."""
    text = " ".join(arguments.text)
    return read_text(Path(text)) if os.path.isfile(text) else text  # noqa: PTH113 (it may be too long)


def named_apart(found: Sequence[Recording]) -> list[Recording]:
    """Recordings that share a name, but not an argument, get as much of their paths as differs."""
    arguments = defaultdict(set)
    for each in found:
        arguments[each.name].add(each.argument)
    return [
        _renamed(each, arguments[each.name]) if len(arguments[each.name]) > 1 else each
        for each in found
    ]


def _renamed(recording: Recording, arguments: set[str]) -> Recording:
    paths = [Path(each).absolute() for each in arguments]
    path = Path(recording.argument).absolute()
    own = path.relative_to(os.path.commonpath([each.parent for each in paths]))
    if isinstance(recording.source, str):
        name, whole = (_as_id(own / each) for each in (recording.name, recording.whole[0]))
        return recording._replace(name=name, file=name, whole=(whole, recording.whole[1]))
    stems_differ = len({each.with_suffix("") for each in paths}) == len(paths)
    name = _as_id(own.with_suffix("") if stems_differ else own)
    return recording._replace(name=name, whole=(name, "1"))


def _as_id(name: object) -> str:
    return printable("_".join(str(name).split()))
