#!/usr/bin/env python3
"""The released form `rescore.py DATA EXP`, for scripts written against it.

New scripts call steps such as rescore_nbest.py.
"""

from digitasr.scripting.released import run_part

run_part("rescore")
