#!/usr/bin/env python3
"""The released form `train_sem.py DATA EXP`, for scripts written against it.

New scripts call steps such as train_edge_models.py.
"""

from digitasr.scripting.released import run_part

run_part("sem")
