#!/usr/bin/env python3
"""The released form `make_nbest.py DATA EXP`, for scripts written against it.

New scripts call steps such as lattice_to_nbest.py.
"""

from digitasr.scripting.released import run_part

run_part("nbest")
