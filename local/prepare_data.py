#!/usr/bin/env python3
"""Write the data dirs of a built-in corpus.

Reads the recordings in DL_DIR. Writes DATA/train and DATA/test*, and any audio they need in
DATA/wav. For digits, DATA/fold0 to DATA/fold4 hold every fold, and DATA itself the chosen one.
"""

import shutil
from collections.abc import Callable
from pathlib import Path

from corpora.an4 import write_an4
from corpora.audio import WavStore
from corpora.digits import write_digits
from corpora.licensed import LAYOUTS, recordings, write_tidigits, write_timit
from corpora.sources import SOURCES
from corpora.synth import write_synth
from corpora.synth_ja import write_synth_ja
from digitasr.formats.text import write_lines
from digitasr.recipe.command import run, script_parser, workers
from digitasr.recipe.fingerprints import code_digest, digest
from digitasr.recipe.product import Product

WRITERS: dict[str, Callable[..., None]] = {
    "digits": write_digits,
    "an4": write_an4,
    "synth": write_synth,
    "synth_ja": write_synth_ja,
    "tidigits": write_tidigits,
    "timit": write_timit,
}


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("--fold", default="0", choices=[*"01234", "all"])
    parser.add_argument("--hours", type=float, default=0.275, help="of synth_ja's train")
    parser.add_argument("corpus", choices=WRITERS)
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    name, dl_dir, data = arguments.corpus, arguments.dl_dir, arguments.data

    places = [str(p.resolve()) for p in (data, *(s.checked(dl_dir) for s in SOURCES[name]))]
    places += [str(path) for path, _ in recordings(name, dl_dir)] if name in LAYOUTS else []
    size = {"hours": arguments.hours, "workers": workers(1)} if name == "synth_ja" else {}
    code = code_digest(Path(__file__).parent / "corpora")
    corpus = Product(data, "corpus", 1, [name, digest(places), size.get("hours"), code])
    if corpus.needs_making():
        with corpus.making() as directory:
            WRITERS[name](dl_dir, WavStore(directory, data), **size)

    chosen = Product(data, "fold", 1, arguments.fold, inputs=[corpus])
    if name == "digits" and arguments.fold != "all" and chosen.needs_making():
        with chosen.making() as directory:
            shutil.copytree(data / f"fold{arguments.fold}", directory, dirs_exist_ok=True)
            write_lines(directory / "fold", [arguments.fold])


if __name__ == "__main__":
    run(main)
