"""Dividing utterances among sets by speaker, the same way every time."""

import argparse
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256

from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance

log = logging.getLogger(__name__)


def percentage(text: str) -> float:
    value = float(text.removesuffix("%"))
    return 100 * value if value < 1 and not text.endswith("%") else value


def add_split_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--test",
        type=percentage,
        default=20,
        metavar="PERCENT",
        help="below 1 it is a share, so 0.25 is 25; write 0.25%% for that (default: 20)",
    )
    parser.add_argument(
        "--dev", type=percentage, default=0, metavar="PERCENT", help="likewise (default: 0)"
    )


def some_speakers(utterances: Sequence[Utterance], share: float) -> list[Utterance]:
    """One speaker or more, with about that share of the utterances. A larger share adds to them."""
    counts = Counter(utterance.speaker for utterance in utterances)
    chosen, wanted = set[str](), share * len(utterances)
    for speaker in sorted(counts, key=lambda name: sha256(name.encode()).digest()):
        if chosen and wanted < counts[speaker] / 2:
            break
        chosen.add(speaker)
        wanted -= counts[speaker]
    return [utterance for utterance in utterances if utterance.speaker in chosen]


def split(utterances: Sequence[Utterance], test: float, dev: float) -> dict[str, list[Utterance]]:
    """`test` and `dev` are in percent."""
    if not (test >= 0 and dev >= 0 and test + dev < 100):
        raise UserError("--test and --dev are percentages, and must leave some for train.")
    shares = {name: share for name, share in (("test", test), ("dev", dev)) if share}
    rest, sets = list(utterances), {}
    if len({utterance.speaker for utterance in utterances}) <= len(shares):
        log.warning("there are too few speakers to keep apart, so their utterances are divided")
        rest = [replace(utterance, speaker=utterance.id) for utterance in utterances]
    for name, share in shares.items():
        chosen = some_speakers(rest, share / 100 * len(utterances) / max(len(rest), 1))
        sets[name] = {utterance.id for utterance in chosen}
        rest = [utterance for utterance in rest if utterance.id not in sets[name]]
    if not rest:
        raise UserError("nothing is left for train. Lower --test and --dev, or add recordings.")
    sets["train"] = {utterance.id for utterance in rest}
    return {name: [u for u in utterances if u.id in keys] for name, keys in sets.items()}
