#!/usr/bin/env python3
"""Print the names of a corpus's data dirs, one a line: train, and then those that are decoded.

It fails if a scored one shares ids or recordings with train, so skipping stage 1 cannot hide that.
"""

import contextlib
from pathlib import Path

from digitasr.directories.overlap import overlaps
from digitasr.errors import UserError, raise_faults
from digitasr.formats.corpus import SPECIAL_SETS, set_names
from digitasr.formats.datadir import read_data_dir
from digitasr.messages import Parser, explained


def main() -> None:
    parser = Parser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("promised", nargs="?", default="", help="what it will hold, once written")
    given, faults = parser.parse_args(), list[str]()
    promised = [n for n in given.promised.split() if n not in (*SPECIAL_SETS, "dict", "lm.arpa")]
    with contextlib.suppress(UserError):  # The steps say what else is wrong with a corpus.
        print(*(names := promised or set_names(given.corpus)), sep="\n")
        train = read_data_dir(given.corpus / "train", [], transcripts=False)
        for path in (given.corpus / name for name in names[1:]):
            if (path / "text").exists():
                faults += overlaps(train, path, read_data_dir(path, [], transcripts=False))
    raise_faults(faults)


if __name__ == "__main__":
    with explained("run.sh"):
        main()
