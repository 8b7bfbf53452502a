"""The recordings that a command's arguments name."""

import logging
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import FULL_SCALE, Source, audio_info, is_command, read_audio
from digitasr.formats.datadir import read_data_dir
from digitasr.recognition.recognizer import Recognizer

log = logging.getLogger(__name__)


class Recording(NamedTuple):
    name: str
    file: str
    load: Callable[[Recognizer], np.ndarray]  # At its rate, within ±1.
    whole: str  # The recording that it is cut from,
    start: float = 0.0  # and where.


def recordings(argument: str, channel: int | None, commands: bool = True) -> Iterator[Recording]:
    """A file's name is never run as a command. Only a wav.scp's entries are."""
    path = Path(argument)
    if argument == "-":
        if sys.stdin.isatty():
            raise UserError("standard input is a terminal. Pipe a recording into it.")
        yield Recording("-", "-", partial(_load, sys.stdin.buffer.read(), channel), "-")
    elif not path.is_dir():
        name = "_".join(path.stem.split())
        yield Recording(name, argument, partial(_load, path, channel), name)
    elif not (path / "wav.scp").exists():
        raise UserError(f"{path} is a folder with no wav.scp. Name its files, as {path}/*.wav.")
    else:
        for u in read_data_dir(path, transcripts=False):
            load = partial(_load, u.audio, channel, start=u.start, end=u.end, commands=commands)
            yield Recording(u.id, u.id, load, u.recording, u.start)


def _load(
    source: Source,
    channel: int | None,
    recognizer: Recognizer,
    start: float = 0.0,
    end: float | None = None,
    commands: bool = True,
) -> np.ndarray:
    if isinstance(source, str) and is_command(source):
        if not commands:
            raise UserError(f"`{source}` is a command, and --no-commands forbids it.")
    elif not (isinstance(source, Path) and source.is_fifo()):
        info, name = audio_info(source), "standard input" if isinstance(source, bytes) else source
        if info.rate < (rate := recognizer.lowest_rate):
            log.warning("%s is sampled at %d Hz, below the model's %d", name, info.rate, rate)
        if info.channels_differ and not channel:
            log.info("%s has channels that differ. The first is used: see --channel", name)
    return read_audio(source, recognizer.rate, start, end, channel or 1) / FULL_SCALE
