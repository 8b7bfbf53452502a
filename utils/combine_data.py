#!/usr/bin/env python3
"""Join data dirs into a new one. An utterance that is the same in several is kept once."""

from pathlib import Path

from digitasr.errors import raise_faults
from digitasr.formats.datadir import Utterance, read_data_dir, write_new_data_dir
from digitasr.recipe.command import run, script_parser


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("target", type=Path)
    parser.add_argument("sources", type=Path, nargs="+")
    arguments = parser.parse_args()
    utterances: dict[str, Utterance] = {}
    recordings: dict[str, str] = {}
    faults = []
    for source in arguments.sources:
        for u in read_data_dir(source):
            if (
                utterances.setdefault(u.id, u) != u
                or recordings.setdefault(u.recording, u.audio) != u.audio
            ):
                faults.append(
                    f"{source}: an earlier dir has another {u.id}, or {u.recording}. Rename one."
                )
    if len({(u.words is None, not u.audio) for u in utterances.values()}) > 1:
        faults.append(
            "some of the dirs have text or wav.scp, and some do not. Give it to all or none."
        )
    raise_faults(faults)
    write_new_data_dir(arguments.target, list(utterances.values()))


if __name__ == "__main__":
    run(main)
