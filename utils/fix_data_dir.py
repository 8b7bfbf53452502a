#!/usr/bin/env python3
"""Drop the utterances at fault from a data dir, and write its tables sorted, in plain UTF-8.

The tables as they were go to DIR/.backup, or to .backup.2 and on if that is taken.
"""

import logging
from collections.abc import Sequence
from pathlib import Path

from digitasr.errors import Fault, UserError, raise_faults
from digitasr.formats.checks import check_audio, sound_only
from digitasr.formats.datadir import Utterance, read_data_dir, write_data_dir
from digitasr.formats.text import read_table, write_table
from digitasr.limits import MAX_SECONDS
from digitasr.outputs.ownership import revising
from digitasr.outputs.record import Record
from digitasr.scripting.running import parse_tool_arguments, run, script_parser, workers

log = logging.getLogger(__name__)


def write_feature_tables(directory: Path, new: Path, kept: Sequence[Utterance]) -> None:
    """Write those that list any utterance or speaker that is dropped."""
    utterances, speakers = {u.id for u in kept}, {u.speaker for u in kept}
    keys_of = {"feats.scp": utterances, "utt2num_frames": utterances, "cmvn.scp": speakers}
    for name, keys in keys_of.items():
        table = read_table(directory / name) if (directory / name).exists() else {}
        if table.keys() - keys:
            write_table(new / name, {key: table[key] for key in keys & table.keys()})


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("dir", type=Path)
    given, faults = parse_tool_arguments(parser), list[str]()
    directory, utterances = given.dir, read_data_dir(given.dir, faults)
    check_audio(directory, utterances, MAX_SECONDS, faults, workers(), given.allow_commands)
    raise_faults([fault for fault in faults if not isinstance(fault, Fault)])
    before = read_data_dir(directory, [], locate=False)
    if not (kept := sound_only(before, faults)):
        raise UserError(f"nothing would be left of {directory}, so it is unchanged: {faults[0]}")

    with revising(directory) as new:
        write_data_dir(new, kept)
        if not kept[0].features:
            write_feature_tables(directory, new, kept)
    if (stats := Record(directory, "cmvn")).read() and stats.fault():
        log.info("%s has changed: run steps/compute_cmvn_stats.py again", directory)
    for fault in faults:
        log.info("dropped: %s", fault)
    print(f"{directory}: kept {len(kept)} of {len(before)} utterances")


if __name__ == "__main__":
    run(main)
