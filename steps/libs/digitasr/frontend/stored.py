"""The features of many utterances, kept in archives or in memory."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError, raise_faults
from digitasr.formats.archive import Location, Packed, packed, read_matrix, write_packed
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import write_table
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, cmvn_stats
from digitasr.parallel import Workers, shards

_SMALL_ARCHIVES = 30_000_000  # Bytes: about an hour and a half of MFCCs.
_CMVN_SHARD = 5000  # Utterances. Fewer take less time than starting the jobs.


@dataclass(frozen=True, slots=True)
class StoredFeatures:
    """An utterance's features, read whenever they are needed, so that memory follows the shard.

    Those of a small set are `kept` from one use to the next.
    """

    location: Location | np.ndarray  # Or the features themselves, if they are on no disk.
    speaker_stats: np.ndarray | None
    kept: deque[tuple[FrontEnd, np.ndarray]] | None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """What is kept stays behind when a shard goes to a cluster."""
        return StoredFeatures, (self.location, self.speaker_stats, None)

    def through(self, frontend: FrontEnd) -> np.ndarray:
        for known, features in tuple(self.kept or ()):
            if known is frontend:
                return features
        features = frontend.apply(self.raw(), self.speaker_stats)
        if self.kept is not None:
            self.kept.append((frontend, features))
        return features

    def energies(self, frontend: FrontEnd) -> np.ndarray:
        return frontend.energies(self.raw())

    def raw(self) -> np.ndarray:
        if isinstance(self.location, np.ndarray):
            return self.location
        return read_matrix(self.location).astype(np.float32, copy=False)


def hold_features(features: np.ndarray, speaker_stats: np.ndarray | None = None) -> StoredFeatures:
    """Features in memory. With no statistics of its speaker, the utterance stands alone."""
    return StoredFeatures(features, speaker_stats, deque(maxlen=1))


def stored_features(
    locations: Sequence[Location], speaker_stats: Sequence[np.ndarray | None]
) -> list[StoredFeatures]:
    size = sum(path.stat().st_size for path in {path for path, _ in locations})
    return [
        StoredFeatures(location, stats, deque(maxlen=2) if size < _SMALL_ARCHIVES else None)
        for location, stats in zip(locations, speaker_stats, strict=True)
    ]


def computed_features(
    utterances: Sequence[Utterance], options: FeatureOptions, workers: Workers
) -> Iterator[np.ndarray]:
    """Of each utterance in turn. Those whose audio cannot be read are reported at the end."""
    faults = []
    computed = workers.each(partial(_compute, options), utterances, options.kind)
    for utterance, result in zip(utterances, computed, strict=True):
        if isinstance(result, UserError):
            faults.append(f"{utterance.id}: {result}")
        elif not faults:
            yield result
    raise_faults(faults)


def write_features(
    directory: Path,
    home: Path,
    utterances: Sequence[Utterance],
    options: FeatureOptions,
    workers: Workers,
) -> None:
    """Write feats.ark, feats.scp and utt2num_frames into a directory that will move to `home`."""
    frames, faults = dict[str, int](), list[str]()

    def parts() -> Iterator[Packed]:
        for done in workers.map(partial(_pack, options), shards(utterances), options.kind):
            frames.update(done.frames)
            faults.extend(done.faults)
            yield done.records

    write_packed(directory / "feats.ark", parts(), home)
    raise_faults(faults)
    write_table(directory / "utt2num_frames", frames)


def cmvn_by_speaker(
    speakers: Iterable[str], features: Iterable[np.ndarray]
) -> dict[str, np.ndarray]:
    return _added_by_speaker(zip(speakers, map(cmvn_stats, features), strict=True))


def stored_cmvn_by_speaker(
    utterances: Sequence[tuple[str, Location]], workers: Workers
) -> dict[str, np.ndarray]:
    """The same, from each utterance's speaker and the place of its features."""
    sums = workers.map(_stored_cmvn, shards(utterances, _CMVN_SHARD))
    return _added_by_speaker(pair for each in sums for pair in each.items())


def _stored_cmvn(shard: Sequence[tuple[str, Location]]) -> dict[str, np.ndarray]:
    speakers, locations = zip(*shard, strict=True)
    return cmvn_by_speaker(speakers, map(read_matrix, locations))


def _added_by_speaker(stats: Iterable[tuple[str, np.ndarray]]) -> dict[str, np.ndarray]:
    totals: dict[str, np.ndarray] = {}
    for speaker, each in stats:
        totals[speaker] = totals.get(speaker, 0) + each
    return dict(sorted(totals.items()))


class _Computed(NamedTuple):
    records: Packed
    frames: dict[str, int]
    faults: list[str]


def _pack(options: FeatureOptions, shard: Sequence[Utterance]) -> _Computed:
    results = {utterance.id: _compute(options, utterance) for utterance in shard}
    sound = {key: each for key, each in results.items() if isinstance(each, np.ndarray)}
    faults = [f"{key}: {each}" for key, each in results.items() if key not in sound]
    return _Computed(packed(sound.items()), {key: len(each) for key, each in sound.items()}, faults)


def _compute(options: FeatureOptions, utterance: Utterance) -> np.ndarray | UserError:
    try:
        return compute_features(utterance.samples(options.rate), options)
    except UserError as error:
        return error
