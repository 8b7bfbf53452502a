"""What a scored set shares with the training set, which would make its error rate meaningless."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from digitasr.errors import counted, some
from digitasr.formats.checks import Checked
from digitasr.formats.datadir import Utterance
from digitasr.formats.sources import is_command

_TOUCHING = 0.25  # Seconds by which neighbouring segments may overlap, as padded ones do.


def overlaps(train: Sequence[Utterance], path: Path, scored: Sequence[Utterance]) -> Iterator[str]:
    """A fault for the ids or recordings that a set shares with train, by their tables.

    Two speakers of one recording may be in two sets, as long as their segments lie apart.
    """
    if ids := sorted({u.id for u in train} & {u.id for u in scored}):
        yield (
            f"{path} has {counted(len(ids), 'id')} that train has too: {some(ids)}. Remove them "
            "from one set, or rename them if they are other recordings."
        )
    by_source = defaultdict(list)
    for u in train:
        by_source[_source(u)].append(u)
    pairs = {
        u.id: other.id
        for u in scored
        for other in by_source.get(_source(u), ())
        if u.id != other.id and not _are_apart(u, other)
    }
    yield from _same_audio(path, pairs)


def copies(
    train: Mapping[str, Checked], path: Path, scored: Mapping[str, Checked]
) -> Iterator[str]:
    """A fault for the samples that a set shares with train, whatever the files are called."""
    by_digest = {each.digest: key for key, each in train.items() if each.digest}
    pairs = {key: by_digest.get(each.digest, key) for key, each in scored.items()}
    yield from _same_audio(path, {key: other for key, other in pairs.items() if key != other})


def _same_audio(path: Path, pairs: Mapping[str, str]) -> Iterator[str]:
    if pairs:
        listed = some([f"{key} ({other} there)" for key, other in sorted(pairs.items())])
        yield f"{path} shares audio with train: {listed}. Remove it from one set."


def _source(u: Utterance) -> tuple[str, int]:
    entry = u.features or u.audio
    return " ".join(entry.split()) if is_command(entry) else os.path.realpath(entry), u.channel


def _are_apart(one: Utterance, other: Utterance) -> bool:
    common = min(one.end or math.inf, other.end or math.inf) - max(one.start, other.start)
    are_known = one.speaker != one.id and other.speaker != other.id
    return common <= _TOUCHING and are_known and one.speaker != other.speaker
