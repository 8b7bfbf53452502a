"""The cost of each stage on long utterances: the same speech, joined end to end."""

import argparse
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import stages
from digitasr.formats.audio import rate_and_seconds, write_audio
from digitasr.formats.corpus import set_names
from digitasr.formats.datadir import Utterance, read_data_dir, write_data_dir
from digitasr.parallel import shards
from digitasr.report.document import Block


def measure(arguments: list[str]) -> Iterator[Block]:
    description = f"{__doc__} Any other option goes to run.sh."
    parser = argparse.ArgumentParser("benchmark.py lengths", None, description, allow_abbrev=False)
    parser.add_argument("data", type=Path, help="a corpus with many utterances by each speaker")
    parser.add_argument("--join", type=int, default=10, help="how many make one (default: 10)")
    given, others = parser.parse_known_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        data, exp = Path(folder, "data"), Path(folder, "exp")
        for name in set_names(given.data):
            seconds = _write_joined(read_data_dir(given.data / name), data / name, given.join)
            yield f"{name}: {len(seconds)} utterances of {np.mean(seconds):.1f} s on average."
        for path in (given.data / name for name in ("dict", "local", "lm.arpa", "SYNTHETIC")):
            if path.exists():
                copy = shutil.copytree if path.is_dir() else shutil.copy
                copy(path, data / path.name)
        yield from stages.measure(["--data", str(data), "--exp", str(exp), *others])


def _write_joined(utterances: Sequence[Utterance], directory: Path, count: int) -> list[float]:
    by_speaker = defaultdict(list)
    for utterance in utterances:
        by_speaker[utterance.speaker].append(utterance)
    joined: list[Utterance] = []
    seconds, rate = [], rate_and_seconds(utterances[0].audio)[0]
    for parts in (each for own in by_speaker.values() for each in shards(own, count)):
        samples = np.concatenate([part.samples(rate) for part in parts])
        words = tuple(word for part in parts for word in part.words or ())
        write_audio(path := directory / f"{len(joined)}.wav", samples, rate)
        first = replace(parts[0], recording=parts[0].id, start=0.0, end=None)
        joined.append(replace(first, audio=str(path), words=words))
        seconds.append(len(samples) / rate)
    write_data_dir(directory, joined)
    return seconds
