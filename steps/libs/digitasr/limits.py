"""Input past these limits is refused before any work. docs/inputs.md lists them."""

MAX_SECONDS = 900  # Of one utterance.
MAX_SAMPLES = MAX_SECONDS * 96_000  # Of one utterance, so at a higher rate it must be shorter.
MAX_ALIGNED_SECONDS = 180  # Of one that is aligned with its transcript, as in training.
MAX_RECORDING_SECONDS = 12 * 3600  # Of a compressed or piped recording that segments are cut from.
MAX_PIPED_BYTES = 1 << 30  # Of a recording from a pipe or a command, which is held in memory.
MAX_CHANNELS = 32
RATES = (1000, 400_000)  # Hertz.
MAX_NBEST = 1000
MAX_ARCS = 50_000  # The word arcs of a grammar.
MAX_YAML_VALUES = 100_000  # Of a settings file, with its aliases spelt out.
MAX_YAML_DEPTH = 30
