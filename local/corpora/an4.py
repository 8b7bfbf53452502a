"""The benchmark `an4`: AN4's own split, lexicon and unigram, at 16 kHz."""

from pathlib import Path

from corpora.audio import WavStore
from corpora.sources import AN4, SPLITS, read_an4
from digitasr.formats.datadir import write_data_dir
from digitasr.formats.dict_dir import read_lexicon
from digitasr.formats.text import read_text, write_lines

SOURCES = (AN4,)


def write(dl_dir: Path, store: WavStore) -> None:
    root = dl_dir / AN4.folder
    for split in SPLITS:
        write_data_dir(store.directory / split, read_an4(root, (split,)))
    entries = read_lexicon(root / "etc/an4.dic").entries
    write_lines(
        store.directory / "dict/lexicon.txt",
        (f"{word.lower()} {' '.join(way.phones)}" for word in entries for way in entries[word]),
    )
    lines = read_text(root / "etc/an4.lm").lower().splitlines()
    write_lines(store.directory / "lm.arpa", lines[lines.index("\\data\\") :])
