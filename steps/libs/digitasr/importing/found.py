"""What an import has found, and the utterances that it comes to."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import some
from digitasr.formats.audio import rate_and_seconds
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import composed, printable

log = logging.getLogger(__name__)

_SETS = {
    "train": "train training",
    "dev": "dev devel development val valid validation",
    "test": "test testing eval evaluation",
}


class Item(NamedTuple):
    path: Path
    text: str
    speaker: str = ""  # Without one, the recording is its own.
    set: str = ""  # Of a split that the user made.
    gender: str | None = None
    start: float = 0.0
    end: float | None = None


@dataclass
class Found:
    items: list[Item] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # How they were understood.
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # By reason.

    def can_list(self, path: Path) -> bool:
        """Whether wav.scp would give the path back as it is. If not, it is left out."""
        entry = str(path.absolute())
        if printable(entry) == entry and composed(entry[-1]).strip() not in ("", "|"):
            return True
        why = "names that are not UTF-8, hold a line break, or end in | or a space"
        self.left_out[why].append(str(path))
        return False


def set_named(name: str) -> str:
    """train, dev or test, or a name such as test_noisy, if that is what a user's name means."""
    first, *rest = re.split(r"[\W_]+", name.lower().strip(), maxsplit=1)
    kind = next((kind for kind, names in _SETS.items() if first in names.split()), "")
    is_plain = not rest or rest[0] in ("set", "data", "audio", "list", "wav", "wavs")
    return kind if is_plain or kind in ("", "train") else f"{kind}_{rest[0]}"


def utterances_of(items: Sequence[Item]) -> list[Utterance]:
    """An utterance for each item, in order. Ids sort as their speakers do, which Kaldi needs."""
    speakers = _one_spelling([_as_id(item.speaker) for item in items])
    stems = [_as_id(item.path.stem) for item in items]
    keys = [
        stem if stem.startswith(s) else f"{s}-{stem}"
        for s, stem in zip(speakers, stems, strict=True)
    ]
    if not _sorts_alike(keys := _distinct(keys), speakers):
        speakers = [re.sub("[!-/]", "_", s or key) for s, key in zip(speakers, keys, strict=True)]
        keys = _distinct([f"{s}-{stem}" for s, stem in zip(speakers, stems, strict=True)])
    is_cut = any(item.start or item.end for item in items)
    utterances = []
    for item, key, speaker in zip(items, keys, speakers, strict=True):
        words = tuple(composed(item.text).split())
        whole = Utterance(key, speaker or key, key, str(item.path.absolute()), words, item.gender)
        end = item.end or (rate_and_seconds(item.path)[1] if is_cut else None)
        utterances.append(replace(whole, start=item.start, end=end))
    return utterances


def _as_id(name: str) -> str:
    return "_".join(composed(name).split())


def _one_spelling(speakers: Sequence[str]) -> list[str]:
    """Names that differ only in case, width, a spreadsheet's .0 or punctuation at their ends are
    one speaker, who must not fall on both sides of a split."""

    def plain(name: str) -> str:
        folded = unicodedata.normalize("NFKC", name).casefold()
        return re.sub(r"^\W+|(?<=\d)\.0$|[\W_]+$", "", folded) or name

    spellings = defaultdict(list)
    counts = Counter(speakers)
    for name in sorted(counts, key=lambda name: (-counts[name], name != plain(name))):
        spellings[plain(name)].append(name)
    if merged := [" = ".join(names) for names in spellings.values() if names[1:]]:
        log.warning("taken as one speaker each: %s. If they are not, rename them", some(merged, 10))
    return [spellings[plain(name)][0] for name in speakers]


def _distinct(keys: Sequence[str]) -> list[str]:
    counts, seen, found = Counter(keys), Counter[str](), []
    for key in keys:
        seen[key] += 1
        found.append(key + f"~{seen[key]:03d}" * (counts[key] > 1))
    return found


def _sorts_alike(keys: Sequence[str], speakers: Sequence[str]) -> bool:
    in_order = [speaker or key for key, speaker in sorted(zip(keys, speakers, strict=True))]
    return all(one <= other for one, other in pairwise(in_order))
