"""What a known length and a checksum are worth, on valid card numbers spliced from FSDD."""

import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import digitasr
from corpora.audio import RATE
from corpora.sources import DIGITS, FSDD, read_fsdd
from digitasr.formats.audio import FULL_SCALE
from digitasr.report.document import Block, Table
from digitasr.report.records import share_record
from digitasr.report.tables import cell
from digitasr.scripting.running import script_parser, workers

_LENGTH = 16
_KNOWLEDGE: dict[str, dict[str, Any]] = {
    "nothing": {},
    "the length": {"length": _LENGTH},
    "the checksum": {"checksum": "luhn"},
    "both": {"length": _LENGTH, "checksum": "luhn"},
}


def measure(arguments: list[str]) -> Iterator[Block]:
    """A string is right if its digits are, so "oh" for "zero" is no error."""
    parser = script_parser(__doc__)
    parser.add_argument("model")
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("--numbers", type=int, default=25, help="for each speaker")
    given = parser.parse_args(arguments)
    recognizer = digitasr.Recognizer.load(given.model)
    numbers = list(_numbers(given.dl_dir, given.numbers))
    rows = []
    speakers = np.array([speaker for speaker, _, _ in numbers])
    for known, options in _KNOWLEDGE.items():
        recognize = partial(_timed, recognizer, options)
        found = workers().map(recognize, [samples for _, _, samples in numbers], known)
        results, seconds = zip(*found, strict=True)
        wrong = np.array([r.number != n[1] for r, n in zip(results, numbers, strict=True)])
        accepted = np.array([result.accepted for result in results])
        counts = wrong, accepted & ~wrong, accepted & wrong
        shares = (cell(share_record("", "", "", "", speakers, n), 1) for n in counts)
        rows.append(
            [known, *shares, f"{sum(seconds) * RATE / sum(len(n[2]) for n in numbers):.3f}"]
        )
    yield Table(
        [
            "known",
            "string error, %",
            "right and accepted, %",
            "wrong and accepted, %",
            "of real time",
        ],
        rows,
    )


def _timed(
    recognizer: digitasr.Recognizer, options: dict[str, Any], samples: np.ndarray
) -> tuple[digitasr.Result, float]:
    start = time.thread_time()
    return recognizer.recognize(samples, RATE, **options), time.thread_time() - start


def _numbers(dl_dir: Path, count: int) -> Iterator[tuple[str, str, np.ndarray]]:
    random, takes, gap = np.random.default_rng(0), defaultdict(list), np.zeros(RATE // 10)
    for utterance in read_fsdd(FSDD.checked(dl_dir)):
        takes[utterance.speaker, utterance.words].append(utterance)
    for speaker in sorted({speaker for speaker, _ in takes}):
        for _ in range(count):
            digits = random.integers(10, size=_LENGTH - 1).tolist()
            total = sum(sum(divmod(2 * d, 10)) for d in digits[::-2]) + sum(digits[-2::-2])
            digits.append(-total % 10)
            words = [DIGITS[digit] for digit in digits]
            chosen = (
                own[random.integers(len(own))] for own in (takes[speaker, (w,)] for w in words)
            )
            pieces = [piece for take in chosen for piece in (take.samples(RATE) / FULL_SCALE, gap)]
            samples = np.concatenate([gap, gap, *pieces, gap])
            yield speaker, "".join(map(str, digits)), samples + random.normal(0, 3e-4, len(samples))
