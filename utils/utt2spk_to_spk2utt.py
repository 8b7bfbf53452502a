#!/usr/bin/env python3
"""Print the spk2utt of an utt2spk, which is a file or standard input."""

from collections import defaultdict
from pathlib import Path

from digitasr.formats.text import composed, read_table
from digitasr.scripting.running import run, script_parser


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("utt2spk", nargs="?", default="-")
    name, utterances = parser.parse_args().utt2spk, defaultdict(list)
    for key, speaker in read_table(Path("/dev/stdin" if name == "-" else name)).items():
        utterances[composed(speaker)].append(key)
    for speaker in sorted(utterances):
        print(speaker, *utterances[speaker])


if __name__ == "__main__":
    run(main)
