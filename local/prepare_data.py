#!/usr/bin/env python3
"""Write the data dirs of a built-in corpus.

Reads the recordings in DL_DIR. Writes DATA/train and DATA/test*, and any audio they need in
DATA/wav. For a corpus with folds, DATA/fold0 and on hold every fold, and DATA the chosen one.
"""

import shutil
from pathlib import Path

from corpora.audio import WavStore
from corpora.catalogue import FOLDS, corpus_module
from corpora.sources import SPLITS
from digitasr.errors import UserError
from digitasr.formats.text import write_lines
from digitasr.messages import truth
from digitasr.outputs.fingerprints import file_digest, files
from digitasr.outputs.output import Output
from digitasr.scripting.running import run, script_parser, workers


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("--fold", default="0", help="a number, or all")
    parser.add_argument("--hours", type=float, default=0.275, help="of synth_ja's train")
    parser.add_argument("--children", type=truth, default=False, help="of tidigits: keep them too")
    parser.add_argument("--force", type=truth, default=False, help="write what is up to date too")
    parser.add_argument("--nj", type=int, metavar="N", help="jobs (default: the cores)")
    parser.add_argument("corpus", choices=FOLDS)
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    name, dl_dir, data, fold = arguments.corpus, arguments.dl_dir, arguments.data, arguments.fold
    corpus, has_folds = corpus_module(name), FOLDS[name] > 1
    if has_folds and fold not in ("all", *map(str, range(FOLDS[name]))):
        raise UserError(f"--fold is {fold}. Give 0 to {FOLDS[name] - 1}, or all.")

    places = [path.resolve() for path in (data, *(each.checked(dl_dir) for each in corpus.SOURCES))]
    if hasattr(corpus, "LAYOUT"):
        places += [path for path, _ in corpus.LAYOUT.recordings(dl_dir)]
    own = {
        "synth_ja": {"hours": arguments.hours},
        "tidigits": {"children": arguments.children},
    }.get(name, {})
    jobs = {"workers": workers(arguments.nj)} if name in ("indonesian", "synth_ja") else {}
    definition = file_digest(Path(str(corpus.__file__)))
    decisive = [name, list(map(str, places)), next(iter(own.values()), None), definition]
    tables = [f"{each}/{table}" for each in SPLITS for table in ("wav.scp", "text", "segments")]
    whole = Output(data, "corpus", decisive, force=arguments.force, parts=tables)
    if whole.needs_making():
        with whole.making() as directory:
            corpus.write(dl_dir, WavStore(directory, data), **own, **jobs)

    chosen = Output(data, "fold", fold, files(data / f"fold{fold}", "*/*"))
    if has_folds and fold != "all" and chosen.needs_making():
        with chosen.making() as directory:
            shutil.copytree(data / f"fold{fold}", directory, dirs_exist_ok=True)
            write_lines(directory / "fold", [fold])


if __name__ == "__main__":
    run(main)
