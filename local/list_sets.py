#!/usr/bin/env python3
"""Print the names of the data dirs in a corpus that are decoded, one a line."""

import argparse
import contextlib
from pathlib import Path

from digitasr.errors import UserError
from stages.corpus import Corpus

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("promised", nargs="?", default="", help="what it will hold, once written")
    given = parser.parse_args()
    with contextlib.suppress(UserError):  # The steps say what is wrong with a corpus.
        for name in Corpus(given.corpus, given.promised.split()).decoded:
            print(name)
