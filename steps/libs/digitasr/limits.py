"""Input past these is refused before any work. A grammar's limit is in search/expressions.py."""

MAX_SECONDS = 900  # Of one utterance.
MAX_ALIGNED_SECONDS = 180  # Of one that is aligned with its transcript, as in training.
MAX_NBEST = 1000
MAX_RECORDING_SECONDS = 12 * 3600  # Of a compressed recording that segments are cut from.
RATES = (1000, 400_000)  # Hertz.
