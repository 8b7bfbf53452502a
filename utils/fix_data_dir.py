#!/usr/bin/env python3
"""Drop the utterances at fault from a data dir, and write its tables sorted, in plain UTF-8.

The tables as they were go to DIR/.backup, or to .backup.2 and on if that is taken.
"""

import itertools
import logging
import shutil
from pathlib import Path

from digitasr.directories.copying import FEATURE_FILES
from digitasr.errors import Fault, UserError, raise_faults
from digitasr.formats.checks import check_audio, sound_only
from digitasr.formats.datadir import TABLES, read_data_dir, write_data_dir
from digitasr.formats.text import read_table, write_table
from digitasr.limits import MAX_SECONDS
from digitasr.outputs.record import Record
from digitasr.scripting.running import run, script_parser, workers

log = logging.getLogger(__name__)


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("dir", type=Path)
    directory = parser.parse_args().dir
    faults: list[str] = []
    check_audio(read_data_dir(directory, faults), MAX_SECONDS, faults, workers())
    raise_faults([fault for fault in faults if not isinstance(fault, Fault)])
    before = read_data_dir(directory, [], locate=False)
    if not (kept := sound_only(before, faults)):
        raise UserError(f"nothing would be left of {directory}, so it is unchanged: {faults[0]}")
    names = (f".backup.{n}" if n > 1 else ".backup" for n in itertools.count(1))
    backup = next(directory / name for name in names if not (directory / name).exists())
    backup.mkdir()
    for name in dict.fromkeys((*TABLES, *FEATURE_FILES)):
        if (directory / name).exists():
            shutil.copy2(directory / name, backup)
    write_data_dir(directory, kept)
    if not kept[0].features:
        utterances, speakers = {u.id for u in kept}, {u.speaker for u in kept}
        for name, keys in (
            ("feats.scp", utterances),
            ("utt2num_frames", utterances),
            ("cmvn.scp", speakers),
        ):
            if (directory / name).exists() and (
                table := read_table(directory / name)
            ).keys() - keys:
                write_table(directory / name, {key: table[key] for key in keys & table.keys()})
        if (
            "cmvn.scp" in (stats := Record(directory, "cmvn")).read().get("files", ())
            and stats.fault()
        ):
            log.info("%s has changed: run steps/compute_cmvn_stats.py again", directory)
    for fault in faults:
        log.info("dropped: %s", fault)
    print(
        f"{directory}: kept {len(kept)} of {len(before)} utterances; the old tables are in {backup}"
    )


if __name__ == "__main__":
    run(main)
