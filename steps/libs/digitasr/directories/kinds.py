"""Telling the kinds of directory apart, so that a wrong argument gets a clear message."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from digitasr.errors import MissingError, UserError


class Kind(NamedTuple):
    name: str
    maker: str
    markers: tuple[str, ...] = ()  # Any of these files shows it,
    format: str = ""  # or a model.json in this format.


DATA = Kind("a data dir", "local/import_corpus.py", ("wav.scp", "feats.scp"))
GRAPH = Kind("a graph dir", "utils/mkgraph.py", ("graph.json",))
DECODE = Kind("a decode dir", "steps/decode.py", ("lat.1.gz", "scoring_kaldi", "ctm"))
LANG = Kind("a lang dir", "utils/prepare_lang.py", ("words.txt",))
DICT = Kind("a dict dir", "local/prepare_dict.py", ("lexicon.txt", "lexiconp.txt"))
MODEL = Kind("a model dir", "steps/train_mono.py", format="digitasr model")
EDGE_MODELS = Kind("edge models", "steps/train_edge_models.py", format="digitasr edge models")
VERIFIERS = Kind("a verifier dir", "steps/train_anti_models.py", format="digitasr verifiers")
NETWORKS = Kind("a network dir", "steps/train_nnet.py", format="digitasr networks")
HEADS = Kind("a heads dir", "steps/train_heads.py", format="digitasr encoder heads")
RECOGNISER = Kind("a recogniser", "steps/export_model.py", format="digitasr recogniser")
_KINDS = (
    MODEL,
    EDGE_MODELS,
    VERIFIERS,
    NETWORKS,
    HEADS,
    RECOGNISER,
    DATA,
    GRAPH,
    DECODE,
    LANG,
    DICT,
)

_KALDIS_OWN = {
    "G.fst": "Remove it. With no grammar a lang dir is a word loop, and utils/format_lm.py adds "
    "one from an ARPA file.",
    "final.mdl": "Train a model with steps/train_mono.py, in a directory of its own.",
    "HCLG.fst": "Make a graph with utils/mkgraph.py, in a directory of its own.",
    "L.fst": "Make a lang dir with utils/prepare_lang.py, in a directory of its own.",
}


def kind_of(directory: Path) -> Kind | None:
    stored = ""
    if (directory / "model.json").is_file():
        with (directory / "model.json").open(errors="replace") as file:
            stored = match[1] if (match := re.search(r'"format": "(.*?)"', file.read(200))) else ""
    for kind in _KINDS:
        if stored == kind.format != "" or any((directory / each).exists() for each in kind.markers):
            return kind
    return None


def expect(directory: Path, *kinds: Kind) -> None:
    """Refuse a directory that is to be read, unless it is of one of those kinds."""
    wanted = " or ".join(kind.name for kind in kinds)
    cure = f"Check the path and the order of the arguments, or make one with {kinds[0].maker}."
    if not directory.is_dir():
        fault = "is a file" if directory.exists() else "does not exist"
        raise MissingError(f"{directory} {fault}, and should be {wanted}. {cure}", directory)
    _refuse_kaldis_own(directory)
    if (found := kind_of(directory)) not in kinds:
        fault = f"is {found.name}, not" if found else "is not"
        raise UserError(f"{directory} {fault} {wanted}. {cure}")


def expect_free(directory: Path, *kinds: Kind) -> None:
    """Refuse a directory that is to be written, unless it is new or of those kinds."""
    if directory.exists() and not directory.is_dir():
        raise UserError(f"{directory} is a file. Give a directory to write into.")
    _refuse_kaldis_own(directory)
    if (found := kind_of(directory)) and found not in kinds:
        raise UserError(
            f"{directory} is {found.name}, and this step would write into it. Check the order of "
            "the arguments: the directory to write comes last."
        )


def link_to(target: Path, home: Path) -> str:
    """How a directory names another, so that the two can move together."""
    return os.path.relpath(target.resolve(), home.resolve())


def follow(link: str, home: Path) -> Path:
    return Path(os.path.relpath(home.resolve() / link))


def numbered_files(directory: Path, stem: str) -> list[Path]:
    """The shards STEM.1.gz, STEM.2.gz and on, in order."""
    paths = (path for path in directory.glob(f"{stem}.*.gz") if path.suffixes[-2][1:].isdigit())
    return sorted(paths, key=lambda path: int(path.suffixes[-2][1:]))


def _refuse_kaldis_own(directory: Path) -> None:
    for name, cure in _KALDIS_OWN.items():
        if (directory / name).exists():
            raise UserError(f"{directory} holds Kaldi's own {name}, which is not read. {cure}")
