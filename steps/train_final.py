#!/usr/bin/env python3
"""The released form `train_final.py DATA EXP`, for scripts written against it.

New scripts call steps such as train_nnet.py.
"""

from digitasr.scripting.released import run_part

run_part("train_final")
