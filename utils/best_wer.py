#!/usr/bin/env python3
"""Print the line with the least error rate, of those on standard input.

As in Kaldi: grep WER exp/*/decode*/wer_* | utils/best_wer.py
"""

import argparse
import re
import sys


def main() -> None:
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    ).parse_args()
    found = [match for line in sys.stdin if (match := re.match(r"(.*?):?(%WER ([\d.]+) .*)", line))]
    if best := min(found, key=lambda match: float(match[3]), default=None):
        file, line = best[1], best[2].rstrip()
        print(f"{line} {file}".rstrip() if line.endswith("]") else line)


if __name__ == "__main__":
    main()
