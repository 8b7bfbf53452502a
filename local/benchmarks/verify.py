"""Texts that are claimed for FSDD in fives: true ones, ones with a slip, and Whisper's own."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import digitasr
from benchmarks.callers import share
from corpora.audio import RATE
from corpora.digits import splice_strings
from corpora.download import fetched
from corpora.sources import DIGITS, FSDD, read_fsdd
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.resampling import resample
from digitasr.report.document import Block, Table
from digitasr.scripting.running import script_parser, workers

_SLIPS = ("changed", "dropped", "doubled")


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    parser.add_argument("model")
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take one recording in so many")
    parser.add_argument(
        "--whisper", metavar="NAME", help="such as openai/whisper-base. Needs torch"
    )
    given = parser.parse_args(arguments)
    fsdd = fetched(FSDD, given.dl_dir, workers(4).threads)
    _, spoken, samples = zip(*list(splice_strings(read_fsdd(fsdd)))[:: given.every], strict=True)
    waveforms = [each / FULL_SCALE for each in samples]
    truth = ["".join(str(DIGITS.index(word)) for word in u.words or ()) for u in spoken]
    recognizer = digitasr.Recognizer.load(given.model)

    def verified(texts: list[str], task: str) -> list[digitasr.Result]:
        pairs = list(zip(waveforms, texts, strict=True))
        return list(workers().each(lambda pair: recognizer.verify(*pair, RATE), pairs, task))

    def row(name: str, results: list[digitasr.Result], counted: np.ndarray) -> list[str]:
        some = np.flatnonzero(counted)
        return [
            name,
            share([spoken[n] for n in some], np.array([results[n].accepted for n in some])),
        ]

    kinds, random = np.arange(len(truth)) // 5 % len(_SLIPS), np.random.default_rng(0)
    slipped = [_slipped(text, _SLIPS[n], random) for text, n in zip(truth, kinds, strict=True)]
    rows, results = [row("true", verified(truth, "true"), kinds >= 0)], verified(slipped, "slips")
    rows += [row(f"one digit {name}", results, kinds == n) for n, name in enumerate(_SLIPS)]
    if given.whisper:
        texts = list(workers().each(partial(_transcript, given.whisper), waveforms, "Whisper"))
        results = verified(texts, "its transcripts")
        is_right = np.array([each.number == own for each, own in zip(results, truth, strict=True)])
        rows += [
            row("Whisper's, right", results, is_right),
            row("Whisper's, wrong", results, ~is_right),
        ]
    yield Table(["text", "accepted, %"], rows)


def _slipped(digits: str, kind: str, random: np.random.Generator) -> str:
    own = digits[place := int(random.integers(len(digits)))]
    other = str((int(own) + random.integers(1, 10)) % 10)
    instead = {"changed": other, "dropped": "", "doubled": 2 * own}[kind]
    return digits[:place] + instead + digits[place + 1 :]


def _transcript(name: str, samples: np.ndarray) -> str:
    """By Whisper's own implementation, with nothing but the language set."""
    processor, model = _whisper(name)
    inputs = processor(resample(samples, RATE, 16000), sampling_rate=16000, return_tensors="pt")
    tokens = model.generate(inputs.input_features, language="en", max_new_tokens=40)
    return processor.batch_decode(tokens, skip_special_tokens=True)[0]


@cache
def _whisper(name: str) -> tuple[Any, Any]:
    import torch
    from transformers import WhisperForConditionalGeneration, WhisperProcessor

    torch.set_num_threads(1)
    return WhisperProcessor.from_pretrained(name), WhisperForConditionalGeneration.from_pretrained(
        name
    )
