"""A data dir's features on disk: feats.ark and cmvn.ark, each with its scp."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.errors import UserError, raise_faults
from digitasr.formats.archive import (
    Location,
    location_of,
    matrix_writer,
    read_archive,
    read_index,
    read_matrix,
    write_matrices,
)
from digitasr.formats.datadir import Utterance
from digitasr.frontend.features import compute_several
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, cmvn_stats
from digitasr.parallel import Workers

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
    places: Mapping[FeatureOptions, tuple[Path, Path]],
    utterances: Sequence[Utterance],
    workers: Workers,
) -> None:
    """For each kind, a directory to write into, and the home that its files will move to.

    All the kinds must have the same `analysis`.
    """
    speakers: list[dict[str, np.ndarray]] = [{} for _ in places]
    faults = []
    with ExitStack() as stack:
        writers = [
            stack.enter_context(matrix_writer(d / "feats.ark", home)) for d, home in places.values()
        ]
        computed = workers.each(partial(_compute, list(places)), utterances, "features")
        for utterance, result in zip(utterances, computed, strict=True):
            if isinstance(result, UserError):
                faults.append(f"{utterance.id}: {result}")
                continue
            for write, stats, features in zip(writers, speakers, result, strict=True):
                write(utterance.id, features)
                stats[utterance.speaker] = stats.get(utterance.speaker, 0) + cmvn_stats(features)
    raise_faults(faults)
    for stats, (directory, home) in zip(speakers, places.values(), strict=True):
        write_matrices(directory / "cmvn.ark", sorted(stats.items()), home)


def read_features(directory: Path, utterances: Sequence[Utterance]) -> list[StoredFeatures]:
    index = read_index(directory.absolute() / "feats.scp")
    stats = dict(read_archive(directory / "cmvn.ark"))
    keep = 2 if (directory / "feats.ark").stat().st_size < _SMALL_ARCHIVE else 0
    return [StoredFeatures(index[u.id], stats[u.speaker], deque(maxlen=keep)) for u in utterances]


def _compute(kinds: Sequence[FeatureOptions], utterance: Utterance) -> list[np.ndarray] | UserError:
    try:
        if utterance.features:
            return [read_matrix(location_of(utterance.features)).astype(np.float32)] * len(kinds)
        return compute_several(utterance.samples(kinds[0].rate), [(each, 1.0) for each in kinds])
    except UserError as error:
        return error
