#!/usr/bin/env python3
"""Deal the speakers of a corpus's train into folds, to cross-validate by speaker.

Reads CORPUS/train, and any lexicon, language model, oov_train and isolated beside it. Writes
OUT/fold0 and on, each a corpus whose test is its own speakers and whose train is all the others.
OUT itself holds the chosen fold.
"""

import logging
import shutil
from pathlib import Path

from digitasr.directories.copying import Part, write_parts
from digitasr.directories.data import DataDir
from digitasr.errors import UserError
from digitasr.formats.corpus import is_data_dir, set_names
from digitasr.formats.settings import Count, parse
from digitasr.formats.text import write_lines
from digitasr.outputs.fingerprints import files
from digitasr.scripting.step import Step, run_step

log = logging.getLogger(__name__)

_LANGUAGE = ("dict/*.txt", "local/dict/*.txt", "lm.arpa", "lm.arpa.gz")


def voices(data: DataDir) -> dict[str, str]:
    """Each utterance's speaker. That of an augmented copy is its original's."""
    return {u.id: data.originals.get(u.id, u).speaker for u in data.utterances}


def write_fold(directory: Path, corpus: Path, sets: dict[str, DataDir], tested: set[str]) -> None:
    for name, source, is_tested in (
        ("train", "train", False),
        ("test", "train", True),
        ("oov_train", "oov_train", False),
    ):
        if data := sets.get(source):
            speakers = voices(data)
            own = [u for u in data.utterances if (speakers[u.id] in tested) == is_tested]
            if own:
                write_parts(directory / name, [Part(data, own)])
    for path in (path for pattern in _LANGUAGE for path in corpus.glob(pattern)):
        (copy := directory / path.relative_to(corpus)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def main(step: Step) -> None:
    step.parser.add_argument("--fold", default="0", help="a number, or all (default: 0)")
    given = step.parse(__doc__, "COUNT CORPUS OUT", COUNT="of folds")
    count, corpus = parse(Count, given.count, "COUNT"), given.corpus
    if unused := set_names(corpus)[1:]:
        log.info("only train is dealt into folds, so these are not used: %s", ", ".join(unused))
    names = ["train", *(name for name in ("oov_train", "isolated") if is_data_dir(corpus / name))]
    sets = {name: step.data(corpus / name) for name in names}
    speakers = sorted(set(voices(sets["train"]).values()))
    if len(speakers) < count:
        raise UserError(
            f"{corpus}/train has {len(speakers)} speakers. Give no more folds than that."
        )
    inputs = files(corpus, *_LANGUAGE, *(f"{name}/*" for name in names))
    places = [utterance.audio for data in sets.values() for utterance in data.utterances]
    output = step.output(given.out, "folds", inputs, also=[count, given.fold, places])
    if not output.needs_making():
        return
    with output.making() as directory:
        for fold in range(count):
            write_fold(directory / f"fold{fold}", corpus, sets, set(speakers[fold::count]))
        if given.fold == "all":
            write_fold(directory, corpus, {}, set())  # The lexicon, for the isolated words.
        else:
            write_fold(directory, corpus, sets, set(speakers[int(given.fold) :: count]))
            write_lines(directory / "fold", [given.fold])
        if isolated := sets.get("isolated"):
            write_parts(directory / "isolated", [Part(isolated, isolated.utterances)])


if __name__ == "__main__":
    run_step(main)
