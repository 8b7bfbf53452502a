"""A recogniser on streams: an idle line, and a test set's strings with long noise between them."""

import resource
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import digitasr
from benchmarks.bad_lines import FAULTS, Fault
from corpora.audio import RATE
from corpora.download import fetched
from corpora.indonesian import BLANKET, NOISES
from digitasr.evaluation.errors import word_errors
from digitasr.formats.audio import FULL_SCALE, read_audio
from digitasr.formats.datadir import read_data_dir
from digitasr.report.document import Block, Table
from digitasr.scripting.running import script_parser, workers

_CHUNK = RATE // 50
_MINUTE = 60 * RATE // _CHUNK  # Chunks.
_GAPS = (2, 30)  # Seconds.
_LEVEL, _SNR = 1500, 20  # Of the strings, and in dB over the street's noise.


class Said(NamedTuple):
    words: tuple[str, ...]
    start: int  # Its recording's place in the stream.
    end: int


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    parser.add_argument("model")
    parser.add_argument("data", type=Path, help="a test set")
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("--minutes", type=int, default=60, help="of each idle line")
    given = parser.parse_args(arguments)
    recognizer, random = digitasr.Recognizer.load(given.model), np.random.default_rng(0)
    street = read_audio(fetched(BLANKET, given.dl_dir, workers(4).threads) / NOISES[0], RATE)
    noises = {"hiss": random.normal(0, 1, len(street)), "street noise": street / street.std()}
    noises = {name: each * _LEVEL * 10 ** (-_SNR / 20) for name, each in noises.items()}

    recordings = [(u.words or (), u.samples(RATE)) for u in read_data_dir(given.data)]
    list(recognizer.listen([recordings[0][1].astype(np.int16)], RATE))  # Loads all that is lazy.
    if given.minutes:
        yield Table(
            [
                "idle line",
                "strings",
                "accepted",
                "MB, first minute",
                "last",
                "µs a chunk, first minute",
                "last",
            ],
            [[name, *_idle(recognizer, each, given.minutes)] for name, each in noises.items()],
        )
    rows = []
    for name, noise in noises.items():
        stream, said = _joined(recordings, noise, np.random.default_rng(0))
        rows.append([name, *_found(recognizer, stream, said), *_delays(recognizer, stream, said)])
    yield _agreement(recognizer, [samples for _, samples in recordings])
    heads = [
        "strings",
        "found",
        "in parts",
        "more, accepted",
        "errors",
        "errors apart",
        "streams a core",
    ]
    yield Table(["joined, in", *heads, "delay with length: median, s", "under 0.5 s, %"], rows)


def _agreement(recognizer: digitasr.Recognizer, recordings: Sequence[np.ndarray]) -> Table:
    """Each recording alone is heard both ways. They differ if they do not accept the same."""

    def accepted(fault: Fault | None, number: int) -> list[list[str | None]]:
        samples, random = recordings[number] / FULL_SCALE, np.random.default_rng(number)
        samples = (
            fault(samples, recordings[number - len(recordings) // 2], random) if fault else samples
        )
        chunks = (samples[start : start + _CHUNK] for start in range(0, len(samples), _CHUNK))
        ways = [recognizer.recognize(samples, RATE)], recognizer.listen(chunks, RATE)
        return [[result.number for result in way if result.accepted] for way in ways]

    rows = []
    for name, fault in ({"as recorded": None} | FAULTS).items():
        numbers = range(0, len(recordings), 3 if fault else 1)
        found = list(workers().each(partial(accepted, fault), numbers, name))
        whole = sum(bool(offline) for offline, _ in found)
        rows.append([name, len(found), whole, sum(offline != live for offline, live in found)])
    return Table(["one at a time", "strings", "`recognize` accepts", "`listen` differs"], rows)


def _idle(recognizer: digitasr.Recognizer, noise: np.ndarray, minutes: int) -> list[str]:
    """The noise goes round and round. Memory is the process's peak."""
    marks, samples = [], noise.astype(np.int16)

    def chunks() -> Iterator[np.ndarray]:
        for number in range(minutes * _MINUTE + 1):
            if number % _MINUTE == 0:
                marks.append(
                    (time.thread_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
                )
            start = number * _CHUNK % (len(samples) - _CHUNK)
            yield samples[start : start + _CHUNK]

    verdicts = [result.accepted for result in recognizer.listen(chunks(), RATE)]
    seconds, kilobytes = np.array(marks).T
    figures = [len(verdicts), sum(verdicts), *kilobytes[[1, -1]] / 1024]
    return [f"{each:.0f}" for each in (*figures, *np.diff(seconds)[[0, -1]] * 1e6 / _MINUTE)]


def _joined(
    recordings: Iterable[tuple[tuple[str, ...], np.ndarray]],
    noise: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, list[Said]]:
    """The noise runs under the strings too."""
    pieces, said, place = [], [], 0
    for words, samples in recordings:
        gap = np.zeros(round(random.uniform(*_GAPS) * RATE))
        pieces += [gap, (samples - samples.mean()) * _LEVEL / samples.std()]
        said.append(Said(words, place + len(gap), place := place + len(gap) + len(samples)))
    stream = np.concatenate([*pieces, np.zeros(_GAPS[0] * RATE)])
    return (stream + np.resize(noise, len(stream))).clip(-32768, 32767).astype(np.int16), said


def _found(recognizer: digitasr.Recognizer, stream: np.ndarray, said: Sequence[Said]) -> list[str]:
    """Words heard between the strings are errors only if they are accepted. The errors apart are
    those of the same audio, cut at the recordings' own ends."""
    began = time.thread_time()
    chunks = (stream[start : start + _CHUNK] for start in range(0, len(stream), _CHUNK))
    results = list(recognizer.listen(chunks, RATE))
    streams = len(stream) / RATE / (time.thread_time() - began)
    own = [[r for r in results if r.start * RATE < s.end and r.end * RATE > s.start] for s in said]
    more = [r for r in results if r.accepted and not any(r in each for each in own)]
    errors = sum(len(each.words) for each in more)
    errors += sum(_errors(s.words, each) for s, each in zip(said, own, strict=True))
    apart = sum(
        _errors(s.words, [recognizer.recognize(stream[s.start : s.end], RATE)]) for s in said
    )
    parts = sum(len(each) > 1 for each in own)
    counts = (len(said), sum(map(bool, own)), parts, len(more), errors, apart, streams)
    return [f"{each:.0f}" for each in counts]


def _errors(words: Sequence[str], results: Sequence[digitasr.Result]) -> int:
    return word_errors(words, [word.word for each in results for word in each.words])


def _delays(recognizer: digitasr.Recognizer, stream: np.ndarray, said: Sequence[Said]) -> list[str]:
    """The audio that has come by the time of the result, since the aligned end of the last word.
    Each string is listened to from two seconds before it."""
    delays = []
    for each in said:
        audio = stream[each.start - _GAPS[0] * RATE : each.end + _GAPS[0] * RATE]
        last = recognizer.align(stream[each.start : each.end], each.words, RATE).words[-1]
        starts = iter(range(0, len(audio), _CHUNK))
        chunks = (audio[start : start + _CHUNK] for start in starts)
        for result in recognizer.listen(chunks, RATE, length=len(each.words)):
            if result.end > _GAPS[0] + last.start:
                delays.append(next(starts, len(audio)) / RATE - _GAPS[0] - last.end)
                break
        else:
            delays.append(np.inf)
    return [f"{np.median(delays):.2f}", f"{100 * np.mean(np.array(delays) < 0.5):.0f}"]
