"""The features of many utterances, kept in archives or in memory."""

from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError, raise_faults
from digitasr.formats.archive import (
    Location,
    Packed,
    packed,
    read_matrix,
    write_index,
    write_packed,
)
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import write_table
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, cmvn_stats
from digitasr.memory import Kept, kept
from digitasr.parallel import Workers, shards

_MOST_IN_ONE_ARCHIVE, _ARCHIVE_SHARD = 10_000, 1000  # Utterances.
_CMVN_SHARD = 1000  # Utterances. Fewer take less time than starting the jobs.


@dataclass(slots=True)
class StoredFeatures:
    """An utterance's features, read whenever they are needed, so that memory follows the shard.

    What the last front end made of them is kept, if the job has room.
    """

    location: Location | np.ndarray  # Or the features themselves, if they are on no disk.
    speaker_stats: np.ndarray | None = None  # With none, the utterance stands alone.
    _kept: Kept[tuple[bytes, np.ndarray]] | None = None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """What is kept stays behind."""
        return StoredFeatures, (self.location, self.speaker_stats)

    def through(self, frontend: FrontEnd) -> np.ndarray:
        if (last := self._kept) and last.value[0] == frontend.fingerprint:
            return last.value[1]
        self._kept = last = None
        features = frontend.apply(self.raw(), self.speaker_stats)
        self._kept = kept((frontend.fingerprint, features), features.nbytes)
        return features

    def energies(self, frontend: FrontEnd) -> np.ndarray:
        return frontend.energies(self.raw())

    def raw(self) -> np.ndarray:
        if isinstance(self.location, np.ndarray):
            return self.location
        return read_matrix(self.location).astype(np.float32, copy=False)


def held_features(
    utterances: Sequence[Utterance], wanted: Set[str], options: FeatureOptions, workers: Workers
) -> list[StoredFeatures]:
    """The features of the utterances with the `wanted` ids, in memory. The others only add to their
    speakers' statistics."""
    jobs = [(utterance, utterance.id in wanted) for utterance in utterances]
    results = workers.each(partial(_measure, options), jobs, options.kind)
    faults, stats, held = [], [], []
    for utterance, result in zip(utterances, results, strict=True):
        if isinstance(result, UserError):
            faults.append(f"{utterance.id}: {result}")
            continue
        own_stats, features = result
        stats.append((utterance.speaker, own_stats))
        if features is not None:
            held.append((utterance.speaker, features))
    raise_faults(faults)
    totals = _added_by_speaker(stats)
    return [StoredFeatures(features, totals[speaker]) for speaker, features in held]


def write_features(
    directory: Path,
    home: Path,
    utterances: Sequence[Utterance],
    options: FeatureOptions,
    workers: Workers,
) -> None:
    """Write the archives, feats.scp and utt2num_frames into a directory that will move to `home`.

    A large corpus has many archives, each of which a job writes.
    """
    if len(utterances) <= _MOST_IN_ONE_ARCHIVE:
        written = [_write_archive(options, workers, (directory / "feats.ark", utterances))]
    else:
        numbered = enumerate(shards(utterances, _ARCHIVE_SHARD), 1)
        jobs = [(directory.absolute() / f"feats.{n}.ark", shard) for n, shard in numbered]
        written = list(workers.map(partial(_write_archive, options, Workers()), jobs, options.kind))
    raise_faults([fault for each in written for fault in each.faults])
    index, frames = dict[str, Location](), dict[str, int]()
    for each in written:
        place = home.absolute() / each.name
        index.update({key: (place, offset) for key, offset in each.offsets.items()})
        frames.update(each.frames)
    write_index(directory / "feats.scp", index)
    write_table(directory / "utt2num_frames", frames)


def stored_cmvn_by_speaker(
    utterances: Sequence[tuple[str, Location]], workers: Workers
) -> dict[str, np.ndarray]:
    """Each speaker's statistics, from each utterance's speaker and the place of its features."""
    sums = workers.map(_stored_cmvn, shards(utterances, _CMVN_SHARD))
    return _added_by_speaker(pair for each in sums for pair in each.items())


def _stored_cmvn(shard: Sequence[tuple[str, Location]]) -> dict[str, np.ndarray]:
    return _added_by_speaker((speaker, cmvn_stats(read_matrix(at))) for speaker, at in shard)


def _added_by_speaker(stats: Iterable[tuple[str, np.ndarray]]) -> dict[str, np.ndarray]:
    totals: dict[str, np.ndarray] = {}
    for speaker, each in stats:
        totals[speaker] = totals.get(speaker, 0) + each
    return dict(sorted(totals.items()))


class _Computed(NamedTuple):
    records: Packed
    frames: dict[str, int]
    faults: list[str]


class _Written(NamedTuple):
    name: str
    offsets: dict[str, int]
    frames: dict[str, int]
    faults: list[str]


def _write_archive(
    options: FeatureOptions, workers: Workers, job: tuple[Path, Sequence[Utterance]]
) -> _Written:
    (ark, utterances), frames, faults = job, dict[str, int](), list[str]()

    def parts() -> Iterator[Packed]:
        for done in workers.map(partial(_pack, options), shards(utterances), options.kind):
            frames.update(done.frames)
            faults.extend(done.faults)
            yield done.records

    return _Written(ark.name, write_packed(ark, parts()), frames, faults)


def _pack(options: FeatureOptions, shard: Sequence[Utterance]) -> _Computed:
    results = {utterance.id: _compute(options, utterance) for utterance in shard}
    sound = {key: each for key, each in results.items() if isinstance(each, np.ndarray)}
    faults = [f"{key}: {each}" for key, each in results.items() if key not in sound]
    return _Computed(packed(sound.items()), {key: len(each) for key, each in sound.items()}, faults)


def _measure(
    options: FeatureOptions, job: tuple[Utterance, bool]
) -> tuple[np.ndarray, np.ndarray | None] | UserError:
    """An utterance's statistics, and its features if they are wanted."""
    utterance, is_wanted = job
    if isinstance(features := _compute(options, utterance), UserError):
        return features
    return cmvn_stats(features), features if is_wanted else None


def _compute(options: FeatureOptions, utterance: Utterance) -> np.ndarray | UserError:
    try:
        return compute_features(utterance.samples(options.rate), options)
    except UserError as error:
        return error
