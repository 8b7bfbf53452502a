#!/usr/bin/env python3
"""The released form `isolated_words.py DATA EXP`, for scripts written against it.

New scripts call steps such as recognize_isolated.py.
"""

from digitasr.scripting.released import run_part

run_part("isolated")
