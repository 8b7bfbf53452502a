"""digitasr verify."""

import sys
from argparse import Namespace
from pathlib import Path

from digitasr.cli import lines
from digitasr.cli.inputs import Reading, Recording, recordings, text_of
from digitasr.errors import UserError
from digitasr.formats.text import read_table
from digitasr.recognition.recognizer import Recognizer
from digitasr.recognition.results import Result

_UNREADABLE, _REJECTED = 1, 3  # Exit statuses.


def run(arguments: Namespace) -> int:
    is_data_dir = Path(arguments.audio).is_dir()
    if is_data_dir == bool(arguments.text):
        raise UserError("give a recording and its text, or a data dir alone.")
    recognizer = Recognizer.load(arguments.model)
    found = list(recordings(arguments.audio, Reading.of(arguments)))

    def verified(recording: Recording, text: str) -> Result:
        samples = recording.load(recognizer)
        return recognizer.verify(samples, text, recognizer.rate, threshold=arguments.threshold)

    if not is_data_dir:
        print(lines.of_claim(arguments, found[0], result := verified(found[0], text_of(arguments))))
        return 0 if result.accepted else _REJECTED
    texts, results, status = read_table(Path(arguments.audio) / "text"), [], 0
    for recording in found:
        try:
            if recording.name not in texts:
                raise UserError("it has no line in text.")
            results.append((recording, verified(recording, texts[recording.name])))
        except UserError as error:
            print(f"digitasr: error: {recording.name}: {error}", file=sys.stderr)
            status = _UNREADABLE
    for recording, result in sorted(results, key=lambda pair: pair[1].confidence):
        print(lines.of_claim(arguments, recording, result))
    return status
