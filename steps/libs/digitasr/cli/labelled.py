"""What `evaluate` and `adapt` share: reading labelled calls, and printing shares."""

import logging
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from digitasr.directories.data import DataDir, DataSettings
from digitasr.errors import UserError, some
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import printable
from digitasr.importing.found import utterances_of
from digitasr.importing.source import read_source
from digitasr.parallel import Workers, cores
from digitasr.recognition.model import FinalModel
from digitasr.recognition.pretrained import Pretrained

log = logging.getLogger(__name__)


def workers_of(arguments: Namespace, model: FinalModel) -> Workers:
    """Threads share one copy of a pretrained encoder, and do not wait for each other in it."""
    threadpool_limits(1)
    forked = sys.platform == "linux" and not isinstance(model.scorer, Pretrained)
    return Workers(max(arguments.nj or cores(), 1), forked=forked)


def labelled_calls(arguments: Namespace, model: FinalModel) -> Sequence[Utterance]:
    path = arguments.data
    if (path / "wav.scp").exists():
        utterances = DataDir.open(
            path, DataSettings(allow_commands=arguments.allow_commands)
        ).utterances
        if unlabelled := [each.id for each in utterances if each.words is None]:
            raise UserError(f"{path}/text lacks {some(unlabelled)}. Add lines of `id word ...`.")
        return utterances
    found = read_source(path, arguments.names, model.reader.meanings, workers_of(arguments, model))
    for note in found.notes:
        log.info("read so: %s", note)
    for why, names in found.left_out.items():
        if names:
            log.warning("left out, %s: %d (%s)", why, len(names), some(list(map(printable, names))))
    if unknown := sum(not item.speaker for item in found.items):
        log.warning("%d recordings name no speaker, and each counts as one of its own", unknown)
    return utterances_of(found.items)


def cell(share: Mapping[str, Any]) -> str:
    interval = f" [{share['low']:.1f}, {share['high']:.1f}]" if share.get("low") is not None else ""
    return f"{share['percent']:.1f} ({share['count']}/{share['total']}){interval}"
