#!/usr/bin/env python3
"""Check one data dir, with every recording, and list all its faults."""

import logging
from pathlib import Path

from digitasr.errors import raise_faults
from digitasr.formats.checks import check_audio, unheeded
from digitasr.formats.datadir import read_data_dir
from digitasr.limits import MAX_SECONDS
from digitasr.scripting.running import parse_tool_arguments, run, script_parser, workers

log = logging.getLogger(__name__)


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("dir", type=Path)
    parser.add_argument("--no-wav", action="store_true", help="check the tables, and no audio")
    for flag in ("--no-feats", "--no-text", "--no-spk-sort", "--non-print"):
        parser.add_argument(flag, action="store_true", help="accepted, as in Kaldi; never needed")
    given, faults = parse_tool_arguments(parser), list[str]()
    utterances = read_data_dir(given.dir, faults)
    to_read = [] if given.no_wav else utterances
    sound = check_audio(given.dir, to_read, MAX_SECONDS, faults, workers(), given.allow_commands)
    raise_faults(faults, "utils/fix_data_dir.py drops the utterances at fault.")
    warnings = sorted({each.warning for each in sound.values() if each.warning})
    for warning in (*unheeded(given.dir, utterances), *warnings):
        log.warning("%s", warning)
    length = f"{sum(each.seconds for each in sound.values()) / 60:.1f} minutes"
    if unchecked := len(utterances) - len(sound):
        length = f"the audio of {unchecked} is unchecked"
    print(f"{given.dir}: {len(utterances)} utterances, {length}")


if __name__ == "__main__":
    run(main)
