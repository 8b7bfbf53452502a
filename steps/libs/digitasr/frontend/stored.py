"""The features of many utterances, kept in archives or in memory."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.errors import UserError, raise_faults
from digitasr.formats.archive import (
    Location,
    matrix_writer,
    read_matrix,
)
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import write_table
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, cmvn_stats
from digitasr.parallel import Workers

_SMALL_ARCHIVES = 30_000_000  # Bytes: about an hour and a half of MFCCs.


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
    keep = 2 if size < _SMALL_ARCHIVES else 0
    pairs = zip(locations, speaker_stats, strict=True)
    return [StoredFeatures(location, stats, deque(maxlen=keep)) for location, stats in pairs]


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
    frames = {}
    with matrix_writer(directory / "feats.ark", home) as write:
        computed = computed_features(utterances, options, workers)
        for utterance, features in zip(utterances, computed, strict=True):
            write(utterance.id, features)
            frames[utterance.id] = len(features)
    write_table(directory / "utt2num_frames", frames)


def cmvn_by_speaker(
    speakers: Iterable[str], features: Iterable[np.ndarray]
) -> dict[str, np.ndarray]:
    totals: dict[str, np.ndarray] = {}
    for speaker, each in zip(speakers, features, strict=True):
        totals[speaker] = totals.get(speaker, 0) + cmvn_stats(each)
    return dict(sorted(totals.items()))


def _compute(options: FeatureOptions, utterance: Utterance) -> np.ndarray | UserError:
    try:
        return compute_features(utterance.samples(options.rate), options)
    except UserError as error:
        return error
