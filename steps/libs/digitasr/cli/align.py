"""digitasr align."""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from digitasr.cli.inputs import Reading, recordings, text_of
from digitasr.errors import UserError
from digitasr.formats.textgrid import textgrid_lines
from digitasr.recognition.recognizer import Recognizer


def run(arguments: Namespace) -> int:
    if Path(arguments.audio).is_dir():
        raise UserError(f"{arguments.audio} is a folder. Give one recording.")
    recognizer, words = Recognizer.load(arguments.model), text_of(arguments)
    (recording,) = recordings(arguments.audio, Reading.of(arguments))
    alignment = recognizer.align(recording.load(recognizer), words, recognizer.rate)
    if arguments.textgrid:
        tiers = {
            name: [(each.label, each.start, each.end) for each in getattr(alignment, name)]
            for name in ("words", "phones")
        }
        print(*textgrid_lines(tiers, alignment.duration), sep="\n")
    elif arguments.json:
        print(json.dumps({"file": recording.file} | asdict(alignment), ensure_ascii=False))
    else:
        for each in alignment.phones if arguments.phones else alignment.words:
            print(f"{recording.name} 1 {each.start:.2f} {each.end - each.start:.2f} {each.label}")
    return 0
