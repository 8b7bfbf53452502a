"""The alignments in a model dir: ali.*.gz, word_times.gz and unaligned.txt.

Each job reads and writes its own shard's.
"""

import gzip
import logging
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.directories.features import Features
from digitasr.errors import UserError, some
from digitasr.formats.archive import read_archive, write_alignments
from digitasr.formats.text import read_table, read_transcripts, write_lines
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import shards
from digitasr.search.viterbi import Path as BestPath
from digitasr.training.alignments import AlignedShard, Alignments, Paths
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Example

log = logging.getLogger(__name__)


class _Stored(NamedTuple):
    """What is known of an utterance's alignment before it is read."""

    key: str  # Its own id, or its original's.
    times: str
    frames: int  # Of its features.


class _Reading(NamedTuple):
    examples: Sequence[Example]
    stored: Sequence[_Stored | None]
    archives: set[Path]


class _MisfitError(Exception):
    pass


def write_aligned(directory: Path, model: AcousticModel, alignments: Alignments) -> None:
    numbered = enumerate(alignments.filled, 1)
    jobs = [(directory.absolute() / f"ali.{n}.gz", shard) for n, shard in numbered]
    write = partial(_write_shard, model.lexicon.words)
    with (directory / "word_times.gz").open("wb") as file:  # Gzipped parts make a gzipped whole.
        file.writelines(alignments.workers.map(write, jobs, in_blocks=True))
    write_lines(directory / "unaligned.txt", alignments.failed)


def read_aligned(
    archives: Sequence[Path], model: AcousticModel, corpus: Corpus, features: Features
) -> Alignments:
    """Read the alignments of the corpus's utterances, which must be as they were when they were
    aligned.

    An augmented copy with none of its own gets its original's.
    """
    directory, data, workers = archives[0].parent, features.data.path, corpus.workers
    archives = [path.absolute() for path in archives]
    listed = zip(archives, workers.each(_keys, archives), strict=True)
    places = {key: archive for archive, keys in listed for key in keys}
    times, jobs = read_table(directory / "word_times.gz"), []
    for shard, examples in zip(corpus.shards, shards(corpus.examples), strict=True):
        stored = [_stored(example, places, times, features) for example in examples]
        jobs.append(_Reading(shard, stored, {places[each.key] for each in stored if each}))
    try:
        found = Alignments.found(corpus.shards, partial(_read_shard, model), jobs, workers)
    except _MisfitError as fault:
        raise UserError(f"{directory} does not fit {data}: {fault}. {cure(features)}") from None
    if not found.utterances:
        raise UserError(f"{directory} aligns no utterance of {data}. {cure(features)}")
    failed = read_transcripts(directory / "unaligned.txt")
    if lacking := [key for key in found.failed if key not in failed]:
        log.warning("%s has no alignment of %s", directory, some(lacking))
    return found


def cure(features: Features) -> str:
    return f"Run steps/align_si.py on {features.data.path}, and give its output."


def _write_shard(names: Sequence[str], job: tuple[Path, AlignedShard]) -> bytes:
    """Returns its lines of word_times.gz."""
    archive, shard = job
    paths = {aligned.example.utterance.id: aligned.path for aligned in shard}
    write_alignments(archive, {key: path.labels for key, path in paths.items()})
    lines = []
    for key, path in paths.items():
        words = (f"{names[word]} {start} {end}" for word, start, end in path.words.tolist())
        lines.append(f"{key} {' ; '.join(words)}".rstrip() + "\n")
    return gzip.compress("".join(lines).encode(), 1, mtime=0)


def _keys(archive: Path) -> list[str]:
    return [key for key, _ in read_archive(archive)]


def _stored(
    example: Example, places: Mapping[str, Path], times: Mapping[str, str], features: Features
) -> _Stored | None:
    own = example.utterance.id
    key = own if own in places else example.original.id
    return _Stored(key, times.get(key, ""), features.frames[own]) if key in places else None


def _read_shard(model: AcousticModel, job: _Reading) -> Paths:
    labels = {key: each for archive in job.archives for key, each in read_archive(archive)}
    return [
        _path(model, example, labels[stored.key], stored) if stored else None
        for example, stored in zip(job.examples, job.stored, strict=True)
    ]


def _path(model: AcousticModel, example: Example, labels: np.ndarray, stored: _Stored) -> BestPath:
    key, times = example.utterance.id, stored.times.split()
    if len(labels) != (frames := stored.frames // model.frontend.settings.subsample):
        raise _MisfitError(f"it aligns {len(labels)} frames of {key}, whose features have {frames}")
    ids = [model.lexicon.word_ids.get(word, 0) for word in times[::4]]
    pairs = zip(ids, example.words, strict=False)
    if len(ids) != len(example.words) or any(word not in choice for word, choice in pairs):
        raise _MisfitError(f"it aligns other words than the transcript of {key} has")
    return BestPath(labels, np.array([ids, times[1::4], times[2::4]], int).T.copy(), 0.0)
