#!/usr/bin/env python3
"""The released form `transform_likelihoods.py DATA EXP`, for scripts written against it.

New scripts call steps such as try_transformations.py.
"""

from digitasr.scripting.released import run_part

run_part("markov")
