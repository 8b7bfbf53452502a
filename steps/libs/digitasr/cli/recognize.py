"""digitasr recognize."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict

from digitasr.cli.inputs import Reading, Recording, recordings
from digitasr.errors import UserError
from digitasr.formats.ctm import TimedWord
from digitasr.recognition.recognizer import Recognizer
from digitasr.recognition.results import Alternative, Result


def run(arguments: Namespace) -> int:
    """The status is 1 if any recording could not be read. The others are still done."""
    how = Reading.of(arguments)
    recognizer, failures = Recognizer.load(arguments.model), []
    names = ("length", "pattern", "grammar", "checksum", "threshold", "false_accepts")
    options = {name: getattr(arguments, name) for name in names}
    options["nbest"] = 1 if arguments.nbest is None else arguments.nbest
    recognizer.stream(
        recognizer.rate, **options
    )  # A bad option is one error, not one for each file.

    def report(error: UserError, name: str) -> None:
        failures.append(error)
        where = "" if name in str(error) else f"{name}: "
        print(f"digitasr: error: {where}{error}", file=sys.stderr)

    for argument in arguments.audio:
        try:
            found = list(recordings(argument, how))
        except UserError as error:
            report(error, argument)
            continue
        for recording in found:
            try:
                samples = recording.load(recognizer)
                result = recognizer.recognize(samples, recognizer.rate, **options)
            except UserError as error:
                report(error, recording.file)
                continue
            for line in _lines(arguments, recording, result):
                print(line, flush=True)
    return int(bool(failures))


def _lines(arguments: Namespace, recording: Recording, result: Result) -> Iterator[str]:
    if arguments.json:
        fields = {"file": recording.file, **asdict(result)}
        if arguments.nbest is None:
            del fields["nbest"]
        yield json.dumps(_rounded(fields), ensure_ascii=False)
    elif arguments.ctm:
        for word in result.words:
            start, duration = recording.start + word.start, word.end - word.start
            file, channel = recording.whole
            yield TimedWord(file, start, duration, word.word, word.confidence, channel).line
    elif arguments.nbest is None:
        yield f"{recording.name} {_written(arguments, result)}".rstrip()
    else:
        for rank, each in enumerate(result.nbest or [Alternative("", 0)], 1):
            yield f"{recording.name}-{rank} {_written(arguments, each)}".rstrip()


def _written(arguments: Namespace, string: Result | Alternative) -> str:
    return (string.digits or "") if arguments.digits else string.text


def _rounded(value: object) -> object:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_rounded(each) for each in value]
    return round(value, 4) if isinstance(value, float) else value
