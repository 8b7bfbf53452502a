#!/usr/bin/env python3
"""Make DATA/train and DATA/test, split by speaker, from a folder of audio or a CSV or TSV list.

In a folder, a recording's transcript is the .txt or .lab file beside it, or else in its name. Its
speaker is its subfolder, or else in its name. A list has the columns path, text and optionally
speaker, gender, start and end; with no header row, they are in that order.
"""

import logging
from pathlib import Path

from corpora.loose import read_folder, read_list
from digitasr.formats.lexicon import read_symbols
from digitasr.formats.splits import add_split_options, write_split
from digitasr.scripting.running import run, script_parser

log = logging.getLogger(__name__)


def main() -> None:
    parser = script_parser(__doc__)
    add_split_options(parser)
    parser.add_argument("--names", help="how files are named, such as '{speaker}_*_{text}'")
    parser.add_argument("source", type=Path)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    if arguments.source.is_dir():
        digit_words = read_symbols(Path(__file__).parents[1] / "conf/symbols_en.txt")
        utterances = read_folder(arguments.source, arguments.names, digit_words)
    else:
        utterances = read_list(arguments.source)
    first = utterances[0]
    log.info(
        "for example, in %s, %s says: %s", first.audio, first.speaker, " ".join(first.words or ())
    )
    write_split(arguments.data, utterances, arguments.test, arguments.dev)
    print(f"Next: ./run.sh --data {arguments.data}")


if __name__ == "__main__":
    run(main)
