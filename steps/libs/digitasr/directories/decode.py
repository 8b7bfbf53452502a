"""A decode dir: lattices, and the hypotheses that were chosen from them, with their errors."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from pathlib import Path

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir
from digitasr.errors import UserError, some
from digitasr.formats.lattice import Lattice, read_lattices
from digitasr.formats.stored import StoredFormat
from digitasr.formats.text import read_text, write_lines
from digitasr.memory import kept, kept_of_set
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import Input, file_digest, files
from digitasr.outputs.record import Record
from digitasr.parallel import Workers
from digitasr.search.graph import Weights
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.posteriors import WordPosteriors

log = logging.getLogger(__name__)

DECODE_FORMAT = StoredFormat("digitasr decode", 2)


@dataclass(frozen=True)
class DecodeDir:
    path: Path
    model_dir: ModelDir  # With the lexicon that it decoded with.
    weights: Weights  # The search's.
    # If another recogniser made the hypotheses: those of their words that the lexicon lacks.
    foreign_words: Sequence[str] | None = None
    keeps_lattices: bool = True  # In the jobs' memory, for tuning, which reads them many times.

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
        return DecodeDir(path, fitted, Weights(*fields["weights"]), fields.get("foreign_words"))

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
            "foreign_words": self.foreign_words,
        }
        DECODE_FORMAT.write(directory / "decode.json", fields)

    @property
    def model(self) -> AcousticModel:
        return self.model_dir.model

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The word of each id in the lattices."""
        return (*self.model.lexicon.words, *(self.foreign_words or ()))

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @property
    def inputs(self) -> list[Input]:
        return files(self.path, "lat.*.gz", "decode.json")

    @cached_property
    def shards(self) -> list["LatticeShard"]:
        """The lattices of the first search."""
        return [LatticeShard.of(self, path) for path in kinds.numbered_files(self.path, "lat")]

    def later_searches(self) -> list[Path]:
        """The folders of any lattices that were searched again, under tuned weights."""
        made = (
            path for path in self.path.glob("search[0-9]") if Record(self.path, path.name).read()
        )
        return sorted(made)

    def shards_of_every_search(self) -> list["LatticeShard"]:
        folders, firsts = self.later_searches(), kinds.numbered_files(self.path, "lat")
        return [LatticeShard.of(self, p, *(f / p.name for f in folders)) for p in firsts]

    def keys(self, workers: Workers) -> list[list[str]]:
        """The utterances of each shard."""
        return list(workers.map(_keys, self.shards, in_blocks=True))

    def posteriors(
        self, hypotheses: Mapping[str, Hypothesis], workers: Workers
    ) -> dict[str, np.ndarray]:
        """The posterior of each word of each hypothesis, in its utterance's lattice."""
        words = {k: ([self.word_ids[w] for w in h.words], h.spans) for k, h in hypotheses.items()}
        return workers.merged(partial(_posteriors, self.weights, words), self.shards)

    def check_data(self, data: DataDir, workers: Workers) -> None:
        """An utterance that was not decoded counts as deletions, but some must have been."""
        decoded = set(chain.from_iterable(self.keys(workers)))
        lacking = [u.id for u in data.utterances if u.id not in decoded]
        if len(lacking) == len(data.utterances):
            raise UserError(
                f"{self.path} holds no utterance of {data.path}. Give the one that was decoded."
            )
        if lacking:
            log.warning("%s has no lattice for %s", self.path, some(lacking))


@dataclass(frozen=True)
class LatticeShard:
    """The file of one number from each search of a decode dir, for a job to read."""

    home: Path | None  # With none, what is read is not kept.
    files: tuple[tuple[Path, str | None], ...]  # Each with the hash of its content.

    @staticmethod
    def of(decode: DecodeDir, *paths: Path) -> "LatticeShard":
        home = decode.path if decode.keeps_lattices else None
        return LatticeShard(home, tuple((path.absolute(), file_digest(path)) for path in paths))

    def read(self) -> dict[str, list[Lattice]]:
        """Each utterance's lattices, in the order of the searches."""
        known, found = kept_of_set(self.home) if self.home else {}, defaultdict(list)
        for file in self.files:
            lattices = own.value if (own := known.get(file)) else dict(read_lattices(file[0]))
            known[file] = own or kept(lattices, sum(each.size for each in lattices.values()))
            for key, lattice in lattices.items():
                found[key].append(lattice)
        return found


def write_search_weights(folder: Path, weights: Weights) -> None:
    write_lines(folder / "weights", map(str, weights))


def read_search_weights(folder: Path) -> Weights:
    return Weights(*map(float, read_text(folder / "weights").split()))


def _keys(shard: LatticeShard) -> list[str]:
    return list(shard.read())


def _posteriors(
    weights: Weights, words: Mapping[str, tuple[list[int], np.ndarray]], shard: LatticeShard
) -> dict[str, np.ndarray]:
    return {
        key: WordPosteriors.of(lattice, weights).at(*words[key])
        for key, (lattice,) in shard.read().items()
        if key in words
    }
