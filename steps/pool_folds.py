#!/usr/bin/env python3
"""The released name of local/pool_results.py."""

from digitasr.scripting.released import run_instead

run_instead("pool_results.py")
