"""digitasr align."""

import os
from argparse import Namespace
from dataclasses import astuple
from pathlib import Path

from digitasr.cli.inputs import Reading, recordings
from digitasr.errors import UserError
from digitasr.formats.text import read_text
from digitasr.formats.textgrid import textgrid_lines
from digitasr.recognition.recognizer import Recognizer


def run(arguments: Namespace) -> int:
    if Path(arguments.audio).is_dir():
        raise UserError(f"{arguments.audio} is a folder. Give one recording.")
    recognizer, text = Recognizer.load(arguments.model), " ".join(arguments.text)
    (recording,) = recordings(arguments.audio, Reading.of(arguments))
    words = read_text(Path(text)) if os.path.isfile(text) else text  # noqa: PTH113 (it may be too long)
    alignment = recognizer.align(recording.load(recognizer), words, recognizer.rate)
    if arguments.textgrid:
        tiers = {name: list(map(astuple, getattr(alignment, name))) for name in ("words", "phones")}
        print(*textgrid_lines(tiers, alignment.duration), sep="\n")
    else:
        for each in alignment.phones if arguments.phones else alignment.words:
            print(f"{recording.name} 1 {each.start:.2f} {each.end - each.start:.2f} {each.label}")
    return 0
