#!/usr/bin/env python3
"""Print the names of the data dirs in a corpus that are decoded, one a line.

It fails if a scored one shares ids or recordings with train, so skipping stage 1 cannot hide that.
"""

import contextlib
from pathlib import Path

from digitasr.directories.overlap import overlaps
from digitasr.errors import UserError, raise_faults
from digitasr.formats.datadir import read_data_dir
from digitasr.messages import Parser, explained
from stages.corpus import Corpus


def main() -> None:
    parser = Parser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("promised", nargs="?", default="", help="what it will hold, once written")
    given = parser.parse_args()
    corpus, faults = Corpus(given.corpus, given.promised.split()), list[str]()
    with contextlib.suppress(UserError):  # The steps say what else is wrong with a corpus.
        print(*corpus.decoded, sep="\n")
        train = read_data_dir(given.corpus / "train", [], transcripts=False)
        for path in (given.corpus / name for name in corpus.scored):
            faults += overlaps(train, path, read_data_dir(path, [], transcripts=False))
    raise_faults(faults)


if __name__ == "__main__":
    with explained("run.sh"):
        main()
