#!/usr/bin/env python3
"""The released form `validate_data.py DATA EXP`. New scripts call local/validate_corpus.py."""

from digitasr.scripting.released import run_part

run_part("validate")
