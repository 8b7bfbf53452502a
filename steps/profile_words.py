#!/usr/bin/env python3
"""The released form `profile_words.py DATA EXP`, for scripts written against it.

New scripts call steps such as expected_scores.py.
"""

from digitasr.scripting.released import run_part

run_part("profile")
