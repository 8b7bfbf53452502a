#!/usr/bin/env python3
"""Split a data dir into DATA/train, DATA/test and, if asked, DATA/dev, with no speaker in two."""

from pathlib import Path

from digitasr.directories.copying import write_sets
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.splits import add_split_options, split
from digitasr.scripting.running import run, script_parser


def main() -> None:
    parser = script_parser(__doc__)
    add_split_options(parser)
    parser.add_argument("source", type=Path)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    sets = split(read_data_dir(arguments.source), arguments.test, arguments.dev)
    write_sets(arguments.data, sets, arguments.source)


if __name__ == "__main__":
    run(main)
