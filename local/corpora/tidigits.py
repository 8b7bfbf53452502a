"""TIDIGITS, from the user's own copy."""

from collections import defaultdict
from pathlib import Path

from corpora.audio import WavStore
from corpora.licensed import Layout
from corpora.sources import DIGITS
from digitasr.formats.datadir import Utterance, write_data_dir

SOURCES = ()
LAYOUT = Layout(
    "tidigits",
    r"(train|test)/(man|woman|boy|girl)/(\w+)/([zo1-9]+)([ab])\.(?:wav|sph|flac)",
    "train/man/ae/1z3a.wav",
)
_WORDS = {"z": "zero", "o": "oh"} | {str(n): DIGITS[n] for n in range(1, 10)}


def write(dl_dir: Path, store: WavStore, children: bool = False) -> None:
    """Published figures are of the adults alone."""
    sets = defaultdict(list)
    for path, (split, group, code, digits, take) in LAYOUT.recordings(dl_dir):
        speaker, gender = f"{group}_{code}", "m" if group in ("man", "boy") else "f"
        key, words = f"{speaker}-{digits}{take}", tuple(_WORDS[digit] for digit in digits)
        if children or group in ("man", "woman"):
            sets[split].append(Utterance(key, speaker, key, str(path), words, gender))
    for split, utterances in sets.items():
        write_data_dir(store.directory / split, utterances)
