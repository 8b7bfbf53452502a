#!/usr/bin/env python3
"""The released form `train.py --stage N DATA EXP`, for scripts written against it.

New scripts call steps such as train_deltas.py.
"""

from digitasr.scripting.released import run_part

run_part("train")
