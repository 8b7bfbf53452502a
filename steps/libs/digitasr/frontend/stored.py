"""A data dir's features on disk: feats.ark and cmvn.ark, each with its scp."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.errors import UserError, raise_faults
from digitasr.formats.archive import (
    Location,
    location_of,
    read_archive,
    read_index,
    read_matrix,
    write_matrices,
)
from digitasr.formats.datadir import Utterance
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, cmvn_stats
from digitasr.parallel import Workers, shards

_SMALL_ARCHIVE = 30_000_000  # Bytes: about an hour and a half of MFCCs.


@dataclass(frozen=True)
class StoredFeatures:
    """An utterance's features, read whenever they are needed, so that memory follows the shard.

    Those of a small set are `kept` from one use to the next.
    """

    location: Location | np.ndarray  # Or the features themselves, if they are on no disk.
    speaker_stats: np.ndarray | None
    kept: deque[tuple[FrontEnd, np.ndarray]]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """What is kept stays behind when a shard goes to a cluster."""
        return StoredFeatures, (self.location, self.speaker_stats, deque(maxlen=0))

    def through(self, frontend: FrontEnd) -> np.ndarray:
        for known, features in tuple(self.kept):
            if known is frontend:
                return features
        features = frontend.apply(self.raw(), self.speaker_stats)
        self.kept.append((frontend, features))
        return features

    def energies(self, frontend: FrontEnd) -> np.ndarray:
        return frontend.energies(self.raw())

    def raw(self) -> np.ndarray:
        return (
            self.location if isinstance(self.location, np.ndarray) else read_matrix(self.location)
        )


def hold_features(features: np.ndarray) -> StoredFeatures:
    """Features in memory, of an utterance that stands alone."""
    return StoredFeatures(features, None, deque(maxlen=1))


def write_features(
    directory: Path,
    home: Path,
    utterances: Sequence[Utterance],
    options: FeatureOptions,
    workers: Workers,
) -> None:
    """Write into `directory`, for use once its files have moved to `home`."""
    speakers: dict[str, np.ndarray] = {}
    faults = []

    def matrices() -> Iterator[tuple[str, np.ndarray]]:
        for shard in workers.map(partial(_compute, options), shards(utterances), options.kind):
            for utterance, result in shard:
                if isinstance(result, UserError):
                    faults.append(f"{utterance.id}: {result}")
                    continue
                speakers[utterance.speaker] = speakers.get(utterance.speaker, 0) + cmvn_stats(
                    result
                )
                yield utterance.id, result

    write_matrices(directory / "feats.ark", matrices(), home)
    raise_faults(faults)
    write_matrices(directory / "cmvn.ark", sorted(speakers.items()), home)


def read_features(directory: Path, utterances: Sequence[Utterance]) -> list[StoredFeatures]:
    index = read_index(directory.absolute() / "feats.scp")
    stats = dict(read_archive(directory / "cmvn.ark"))
    keep = 2 if (directory / "feats.ark").stat().st_size < _SMALL_ARCHIVE else 0
    return [StoredFeatures(index[u.id], stats[u.speaker], deque(maxlen=keep)) for u in utterances]


def _compute(
    options: FeatureOptions, shard: Sequence[Utterance]
) -> list[tuple[Utterance, np.ndarray | UserError]]:
    results: list[tuple[Utterance, np.ndarray | UserError]] = []
    for utterance in shard:
        try:
            if utterance.features:
                features = read_matrix(location_of(utterance.features)).astype(np.float32)
            else:
                features = compute_features(utterance.samples(options.rate), options)
            results.append((utterance, features))
        except UserError as error:
            results.append((utterance, error))
    return results
