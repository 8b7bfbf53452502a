"""The benchmark `librispeech`: read English, for the two papers that are not about digits.

docs/corpora.md defines it. Published figures depend on every detail here.
"""

from pathlib import Path

from corpora.audio import WavStore
from corpora.sources import CMUDICT, DEV_CLEAN, TRAIN_CLEAN_5, read_cmudict, read_librispeech
from digitasr.formats.datadir import write_data_dir
from digitasr.formats.text import write_lines

SOURCES = (TRAIN_CLEAN_5, DEV_CLEAN, CMUDICT)
TERMS = "CC BY 4.0 (Panayotov et al., 2015, and LibriVox's readers)"
_DEV_EVERY = 4  # Speakers of dev-clean.


def write(dl_dir: Path, store: WavStore) -> None:
    """Write train, dev, test and dict, of the utterances whose words are all in CMUdict."""
    ways = read_cmudict(dl_dir / CMUDICT.folder)
    train, others = (
        [u for u in read_librispeech(dl_dir / part.folder) if set(u.words or ()) <= ways.keys()]
        for part in (TRAIN_CLEAN_5, DEV_CLEAN)
    )
    for_dev = sorted({utterance.speaker for utterance in others}, key=int)[::_DEV_EVERY]
    write_data_dir(store.directory / "train", train)
    write_data_dir(store.directory / "dev", (u for u in others if u.speaker in for_dev))
    write_data_dir(store.directory / "test", (u for u in others if u.speaker not in for_dev))
    words = sorted({word for utterance in train + others for word in utterance.words or ()})
    write_lines(store.directory / "dict/lexicon.txt", (" ".join([w, *ways[w][0]]) for w in words))
