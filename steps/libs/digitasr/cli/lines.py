"""The forms in which a result is printed."""

import json
from argparse import Namespace
from collections.abc import Iterator

from digitasr.cli.inputs import Recording
from digitasr.formats.ctm import TimedWord
from digitasr.recognition.results import REASONS, Alternative, Result

_SEGMENT_MARGIN = 0.2  # Seconds.


def is_plain(arguments: Namespace) -> bool:
    """Whether a line is a name and a string alone, which a program will take as accepted."""
    return not (arguments.json or arguments.ctm or arguments.split) and arguments.nbest is None


def why_withheld(arguments: Namespace, result: Result) -> str | None:
    """Why a plain line has the name alone, if it has."""
    if result.reason:
        confidence = f", and the confidence is {result.confidence:.3f}" * bool(result.words)
        return f"rejected ({result.reason}): {REASONS[result.reason]}{confidence}"
    return "its words make no number" if arguments.digits and result.number is None else None


def of_recording(arguments: Namespace, recording: Recording, result: Result) -> Iterator[str]:
    if arguments.json:
        yield _json(arguments, {"file": recording.file}, result)
    elif arguments.ctm:
        for word in result.words:
            start, duration = recording.start + word.start, word.end - word.start
            file, channel = recording.whole
            yield TimedWord(file, start, duration, word.word, word.confidence, channel).line
    elif arguments.nbest is None:
        yield f"{recording.name} {_written(arguments, result) if result.accepted else ''}".rstrip()
    else:
        for rank, each in enumerate(result.nbest or [Alternative("", 0)], 1):
            yield f"{recording.name}-{rank} {_written(arguments, each)}".rstrip()


def of_part(arguments: Namespace, recording: Recording, result: Result) -> Iterator[str]:
    """The lines for one string of a recording, named by its times in hundredths."""
    name = f"{recording.name}-{round(100 * result.start):07d}-{round(100 * result.end):07d}"
    if arguments.ctm:
        yield from of_recording(arguments, recording, result)
    elif arguments.segments:
        start = recording.start + max(result.start - _SEGMENT_MARGIN, 0)
        end = recording.start + result.end + _SEGMENT_MARGIN
        yield f"{name} {recording.whole[0]} {start:.2f} {end:.2f}"
    else:
        yield from of_string(arguments, result, name, file=recording.file)


def of_string(arguments: Namespace, result: Result, name: str = "", **fields: str) -> Iterator[str]:
    """The lines for one string of a stream: its times, its verdict and its words."""
    times = f"{result.start:.2f} {result.end:.2f}"
    if arguments.json:
        yield _json(arguments, {**fields, "start": result.start, "end": result.end}, result)
        return
    strings: tuple[Result | Alternative, ...] = (
        (result,) if arguments.nbest is None else result.nbest
    )
    for rank, each in enumerate(strings, 1):
        own = f"{name}-{rank}" if name and arguments.nbest else name
        verdict = "alternative" if rank > 1 else "accepted" if result.accepted else "rejected"
        yield f"{own} {times} {verdict} {_written(arguments, each)}".strip()


def of_claim(arguments: Namespace, recording: Recording, result: Result) -> str:
    """The name, the verdict, the confidence and the words, with any doubtful one in brackets."""
    if arguments.json:
        return _json(arguments, {"file": recording.file, "doubtful": result.doubtful}, result)
    words = [f"[{w}]" if n == result.doubtful else w for n, w in enumerate(result.text.split())]
    verdict = "accepted" if result.accepted else f"rejected:{result.reason}"
    return " ".join([recording.name, verdict, f"{result.confidence:.3f}", *words])


def _json(arguments: Namespace, first: dict[str, object], result: Result) -> str:
    fields = first | {n: v for n, v in result.to_dict().items() if n not in ("start", "end")}
    if getattr(arguments, "nbest", None) is None:
        del fields["nbest"]
    return json.dumps(fields, ensure_ascii=False)


def _written(arguments: Namespace, string: Result | Alternative) -> str:
    return (string.number or "") if arguments.digits else string.text
