"""A decode dir: lattices, and the hypotheses that were chosen from them, with their errors."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir
from digitasr.errors import UserError, some
from digitasr.formats.lattice import Lattice, read_lattices
from digitasr.formats.stored import StoredFormat
from digitasr.formats.text import read_text, write_lines
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import Input, file_digest, files
from digitasr.outputs.record import Record
from digitasr.search.graph import Weights
from digitasr.search.posteriors import WordPosteriors

log = logging.getLogger(__name__)

DECODE_FORMAT = StoredFormat("digitasr decode", 1)


@dataclass(frozen=True)
class DecodeDir:
    path: Path
    model_dir: ModelDir  # With the lexicon that it decoded with.
    weights: Weights  # The search's.

    @staticmethod
    def open(path: Path) -> "DecodeDir":
        """Open a decode dir, with the model and the lexicon that its lattices refer to."""
        kinds.expect(path, kinds.DECODE)
        if not (path / "decode.json").exists():
            return DecodeDir._released(path)
        fields = DECODE_FORMAT.read(path / "decode.json")
        lang = Lang.open(path / "lang")
        model_dir = ModelDir.open(kinds.follow(fields["model"], path))
        if model_dir.fingerprint != fields["model_fingerprint"]:
            raise UserError(f"{model_dir.path} has changed since it decoded {path}. Decode again.")
        fitted = ModelDir(model_dir.path, lang.fitted(model_dir.model, model_dir.path))
        return DecodeDir(path, fitted, Weights(*fields["weights"]))

    @staticmethod
    def _released(path: Path) -> "DecodeDir":
        """Version 0.1 kept the weights in its record, and the decode dir in its model's."""
        if not (settings := Record(path, "lattices").read().get("settings")):
            raise UserError(f"{path} has no lattices from steps/decode.py. Give one that has.")
        weights = Weights(settings[0]["lm_weight"], settings[0]["word_penalty"])
        return DecodeDir(path, ModelDir.open(kinds.follow("..", path)), weights)

    def write(self, directory: Path) -> None:
        """Write all of the decode dir but its lattices."""
        Lang(self.path, self.model.lexicon).write(directory / "lang", {})
        fields = {
            "model": kinds.link_to(self.model_dir.path, self.path),
            "model_fingerprint": self.model_dir.fingerprint,
            "weights": self.weights,
        }
        DECODE_FORMAT.write(directory / "decode.json", fields)

    @property
    def model(self) -> AcousticModel:
        return self.model_dir.model

    @property
    def inputs(self) -> list[Input]:
        return files(self.path, "lat.*.gz", "decode.json")

    @cached_property
    def lattices(self) -> Mapping[str, Lattice]:
        return _lattices_in(self.path)

    def later_searches(self) -> list[Path]:
        """The folders of any lattices that were searched again, under tuned weights."""
        made = (
            path for path in self.path.glob("search[0-9]") if Record(self.path, path.name).read()
        )
        return sorted(made)

    def of_every_search(self) -> dict[str, list[Lattice]]:
        found = {key: [lattice] for key, lattice in self.lattices.items()}
        for folder in self.later_searches():
            for key, lattice in _lattices_in(folder).items():
                found[key].append(lattice)
        return found

    @cached_property
    def posteriors(self) -> Mapping[str, WordPosteriors]:
        return {key: WordPosteriors.of(each, self.weights) for key, each in self.lattices.items()}

    def check_data(self, data: DataDir) -> None:
        """An utterance that was not decoded counts as deletions, but some must have been."""
        lacking = [u.id for u in data.utterances if u.id not in self.lattices]
        if len(lacking) == len(data.utterances):
            raise UserError(
                f"{self.path} holds no utterance of {data.path}. Give the one that was decoded."
            )
        if lacking:
            log.warning("%s has no lattice for %s", self.path, some(lacking))


def write_search_weights(folder: Path, weights: Weights) -> None:
    write_lines(folder / "weights", map(str, weights))


def read_search_weights(folder: Path) -> Weights:
    return Weights(*map(float, read_text(folder / "weights").split()))


def _lattices_in(folder: Path) -> Mapping[str, Lattice]:
    paths = tuple(kinds.numbered_files(folder, "lat"))
    return _read_all(paths, tuple(map(file_digest, paths)))


@lru_cache(maxsize=1)
def _read_all(paths: tuple[Path, ...], contents: object) -> Mapping[str, Lattice]:
    """A dozen rescorings in a row read the same lattices."""
    return dict(each for path in paths for each in read_lattices(path))
