"""Error counts, intervals and the tuning of weights."""
