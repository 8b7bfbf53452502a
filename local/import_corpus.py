#!/usr/bin/env python3
"""Make the data dirs of a corpus, from a folder of audio or a CSV or TSV list.

In a folder, a recording's transcript is in a master label file (.mlf), in the .txt or .lab file
beside it, or else in its name. Its speaker is its subfolder, or else in its name. A list has the
columns path, text and optionally speaker, gender, start, end and set. A split into train, dev and
test is kept, and else one is made by speaker. It prints what it understood, and asks where it
cannot tell.
"""

import logging
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from digitasr.directories.copying import write_sets
from digitasr.errors import UserError, some
from digitasr.formats.datadir import Utterance
from digitasr.formats.dict_dir import read_symbols
from digitasr.formats.splits import add_split_options, split
from digitasr.formats.text import printable
from digitasr.importing.found import Found, utterances_of
from digitasr.importing.source import read_source
from digitasr.scripting.running import run, script_parser, workers

log = logging.getLogger(__name__)


def sets_of(
    found: Found, utterances: Sequence[Utterance], test: float, dev: float
) -> dict[str, list[Utterance]]:
    """The user's, with a test set cut from train if there is none."""
    sets = defaultdict(list)
    for item, utterance in zip(found.items, utterances, strict=True):
        sets[item.set].append(utterance)
    if len(sets) == 1:
        return split(utterances, test, dev)
    if "" in sets and "train" in sets:
        raise UserError(f"{sets[''][0].audio} is in no set, while others are. Put it in one.")
    if not (train := sets.pop("", None) or sets.pop("train", None)):
        raise UserError(f"there are the sets {' and '.join(sets)}, and no train. Rename one.")
    log.info("the split is kept as it was given")
    speakers = {utterance.speaker for utterance in train}
    for name, own in sets.items():
        if shared := sorted(speakers & {utterance.speaker for utterance in own}):
            log.warning("these speakers of %s are in train too: %s", name, some(shared))
    lacks_test = not any(name.startswith("test") for name in sets)
    return split(train, test * lacks_test, dev * ("dev" not in sets)) | sets


def describe(found: Found, utterances: Sequence[Utterance]) -> None:
    for note in found.notes:
        log.info("read so: %s", note)
    first = utterances[0]
    log.info(
        "for example, in %s, %s says: %s", first.audio, first.speaker, " ".join(first.words or ())
    )
    speakers = sorted({utterance.speaker for utterance in utterances})
    words = Counter(word for utterance in utterances for word in utterance.words or ())
    log.info("%d speakers: %s", len(speakers), some([name[:24] for name in speakers], 8))
    log.info("%d words: %s", len(words), some([f"{w} ({n}x)" for w, n in words.most_common()], 15))
    if unknown := sum(not item.speaker for item in found.items):
        log.warning(
            "%d recordings name no speaker, so one voice may be in both train and test", unknown
        )
    for why, names in found.left_out.items():
        if names:
            log.warning("left out, %s: %d (%s)", why, len(names), some(list(map(printable, names))))


def main() -> None:
    parser = script_parser(__doc__)
    add_split_options(parser)
    parser.add_argument(
        "--names", help="how paths end, such as '{speaker}_*_{text}' or '{text}/{speaker}_*'"
    )
    parser.add_argument("source", type=Path)
    parser.add_argument("data", type=Path)
    given = parser.parse_args()
    digit_words = read_symbols(Path(__file__).parents[1] / "conf/symbols_en.txt")
    found = read_source(given.source, given.names, digit_words, workers())
    utterances = utterances_of(found.items)
    describe(found, utterances)
    write_sets(given.data, sets_of(found, utterances, given.test, given.dev), given.source)
    print("Next:", shlex.join(["./run.sh", "--data", str(given.data)]))


if __name__ == "__main__":
    run(main)
