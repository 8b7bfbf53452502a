"""Input past these is refused before any work. A grammar's limit is in search/expressions.py."""

MAX_SECONDS = 900  # Of one utterance.
MAX_ALIGNED_SECONDS = 180  # Of one that is aligned with its transcript, as in training.
MAX_NBEST = 1000
