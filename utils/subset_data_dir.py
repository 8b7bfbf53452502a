#!/usr/bin/env python3
"""Copy a part of a data dir: COUNT utterances spread evenly, or those that a list names."""

from pathlib import Path

from digitasr.errors import UserError
from digitasr.formats.datadir import read_data_dir, write_new_data_dir
from digitasr.formats.splits import some_speakers
from digitasr.formats.text import read_table
from digitasr.recipe.command import run, script_parser


def main() -> None:
    parser = script_parser(__doc__)
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--first", action="store_true", help="the first COUNT")
    how.add_argument(
        "--speakers", action="store_true", help="whole speakers, about COUNT utterances"
    )
    how.add_argument("--utt-list", type=Path, help="a file whose lines start with utterance ids")
    how.add_argument("--spk-list", type=Path, help="the same, with speaker ids")
    parser.add_argument("source", type=Path)
    parser.add_argument("count", type=int, nargs="?")
    parser.add_argument("target", type=Path)
    arguments = parser.parse_args()
    every, count = read_data_dir(arguments.source), arguments.count
    if listed := arguments.utt_list or arguments.spk_list:
        keys = read_table(listed, [])
        chosen = [u for u in every if (u.id if arguments.utt_list else u.speaker) in keys]
    elif not count or not 0 < count <= len(every):
        raise UserError(f"give a COUNT from 1 to {len(every)}, or --utt-list or --spk-list.")
    elif arguments.speakers:
        chosen = some_speakers(every, count / len(every))
    else:
        chosen = (
            every[:count]
            if arguments.first
            else [every[n * len(every) // count] for n in range(count)]
        )
    write_new_data_dir(arguments.target, chosen)


if __name__ == "__main__":
    run(main)
