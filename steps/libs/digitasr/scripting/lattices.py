"""Decoding a data dir into the files of lattices, shard by shard."""

import logging
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.adaptation.decoding import Decoder
from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.errors import some
from digitasr.formats.lattice import write_lattices
from digitasr.frontend.stored import StoredFeatures
from digitasr.parallel import Workers, shards

log = logging.getLogger(__name__)


class DecoderInput(NamedTuple):
    """All that the decoder is given of an utterance."""

    stored: StoredFeatures
    transform: np.ndarray | None  # Its speaker's, by fMLLR.


class _ShardReport(NamedTuple):
    widened: list[str]  # The utterances that needed a wider beam,
    failed: list[str]  # and those that got no hypothesis even so.
    arc_frames: int
    seconds: float


def with_transforms(
    decoder: Decoder,
    data: DataDir,
    stored: Sequence[StoredFeatures],
    transforms: Mapping[str, np.ndarray],
) -> dict[str, DecoderInput]:
    own = (transforms.get(owner) for owner in _owners(decoder, data))
    return dict(zip(data.speakers, map(DecoderInput, stored, own), strict=True))


def estimate_transforms(
    decoder: Decoder, data: DataDir, stored: Sequence[StoredFeatures], workers: Workers
) -> tuple[dict[str, np.ndarray], float]:
    """Each speaker's or utterance's transform, and the seconds of one job that they took."""
    groups = defaultdict(list)
    for owner, features in zip(_owners(decoder, data), stored, strict=True):
        groups[owner].append(features)
    found = list(workers.map(partial(_timed_transform, decoder), list(groups.values()), "fMLLR"))
    transforms = {owner: each for owner, (each, _) in zip(groups, found, strict=True)}
    return transforms, sum(seconds for _, seconds in found)


def decode_into(
    directory: Path,
    home: Path,
    decoder: Decoder,
    features: Features,
    prepared: Mapping[str, DecoderInput],
    workers: Workers,
    seconds: float = 0.0,
) -> None:
    """`seconds` have already gone into adaptation."""
    search = decoder.settings
    log.debug("graph: %d nodes, %d arcs", len(decoder.graph.column), len(decoder.graph.arc_target))
    jobs = [
        (directory.absolute() / f"lat.{number}.gz", shard)
        for number, shard in enumerate(shards(list(prepared.items())), 1)
    ]
    reports = list(workers.map(partial(_decode_shard, decoder), jobs, features.data.name))

    frontend = decoder.model.frontend
    frames = max(sum(features.frames.values()) // frontend.settings.subsample, 1)
    seconds += sum(report.seconds for report in reports)
    log.info(
        "%s: decoded %d utterances at --acwt %.3g --beam %.3g --lattice-beam %.3g; "
        "lattice depth %.1f; real-time factor %.4f",
        home,
        len(prepared),
        1 / search.lm_weight,
        search.beam / search.lm_weight,
        search.lattice_beam / search.lm_weight,
        sum(report.arc_frames for report in reports) / frames,
        seconds / (frames * frontend.frame_seconds),
    )
    if widened := [key for report in reports for key in report.widened]:
        log.debug("widened: %s", " ".join(widened))
        log.info("%s: the beam had to be widened for %s", home, some(widened))
    if failed := [key for report in reports for key in report.failed]:
        log.debug("failed: %s", " ".join(failed))
        log.warning("%s: too short for any hypothesis, so all deletions: %s", home, some(failed))


def _owners(decoder: Decoder, data: DataDir) -> list[str]:
    """Whose transform each utterance takes."""
    alone = decoder.fmllr and decoder.fmllr.settings.per == "utterance"
    return [utterance.id if alone else utterance.speaker for utterance in data.utterances]


def _timed_transform(decoder: Decoder, group: Sequence[StoredFeatures]) -> tuple[np.ndarray, float]:
    start = time.thread_time()
    return np.asarray(decoder.speaker_transform(group), np.float32), time.thread_time() - start


def _decode_shard(
    decoder: Decoder, job: tuple[Path, Sequence[tuple[str, DecoderInput]]]
) -> _ShardReport:
    (path, shard), start = job, time.thread_time()
    lattices, widened = {}, []
    for key, (stored, transform) in shard:
        lattices[key], was_widened = decoder.decode(stored, transform)
        if was_widened and len(lattices[key].source):
            widened.append(key)
    write_lattices(path, lattices)
    failed = [key for key, lattice in lattices.items() if not len(lattice.source)]
    arc_frames = sum(len(lattice.labels) for lattice in lattices.values())
    return _ShardReport(widened, failed, arc_frames, time.thread_time() - start)
