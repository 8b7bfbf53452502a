#!/usr/bin/env python3
"""The released form `decode_final.py DATA EXP`, for scripts written against it.

New scripts call steps such as recognize.py.
"""

from digitasr.scripting.released import run_part

run_part("decode_final")
