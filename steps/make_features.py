#!/usr/bin/env python3
"""The released form `make_features.py DATA EXP`, for scripts written against it.

New scripts call steps such as make_mfcc.py.
"""

from digitasr.scripting.released import run_part

run_part("features")
