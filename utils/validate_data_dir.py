#!/usr/bin/env python3
"""Check one data dir, with every recording, and list all its faults."""

import logging
from pathlib import Path

from digitasr.errors import raise_faults
from digitasr.formats.checks import check_audio, unheeded
from digitasr.formats.datadir import read_data_dir
from digitasr.limits import MAX_SECONDS
from digitasr.scripting.running import run, script_parser, workers

log = logging.getLogger(__name__)


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("dir", type=Path)
    for flag in ("--no-feats", "--no-wav", "--no-text", "--no-spk-sort", "--non-print"):
        parser.add_argument(flag, action="store_true", help="accepted, as in Kaldi; never needed")
    directory = parser.parse_args().dir
    faults: list[str] = []
    utterances = read_data_dir(directory, faults)
    sound = check_audio(utterances, MAX_SECONDS, faults, workers())
    raise_faults(faults, "utils/fix_data_dir.py drops the utterances at fault.")
    for warning in (*unheeded(directory, utterances), *{s.warning for s in sound if s.warning}):
        log.warning("%s", warning)
    print(f"{directory}: {len(sound)} utterances, {sum(s.seconds for s in sound) / 60:.1f} minutes")


if __name__ == "__main__":
    run(main)
