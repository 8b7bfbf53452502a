"""What an experiment directory holds, as read from it. Nothing here writes."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from digitasr.directories.data import DataSettings
from digitasr.evaluation.details import read_kaldi_scoring, read_scoring
from digitasr.evaluation.errors import Scored
from digitasr.formats.corpus import is_synthetic, set_names
from digitasr.formats.text import read_table
from digitasr.outputs.lineage import Lineage
from digitasr.outputs.record import Record
from digitasr.scripting.recipe_settings import RecipeSettings

FINAL, FINAL_ALONE, PRETRAINED = "final", "final_alone", "pretrained"
OOV_TEST = "oov_test"  # A data dir of speech outside the vocabulary, which should be rejected.


@dataclass(frozen=True, eq=False)
class Experiment:
    data: Path
    exp: Path
    recipe: RecipeSettings
    reading: DataSettings
    lineage: Lineage = field(default_factory=Lineage)
    _staleness: dict[Record, str | None] = field(default_factory=dict)

    def fold(self, name: str) -> "Experiment":
        return Experiment(self.data / name, self.exp / name, self.recipe, self.reading)

    @cached_property
    def names(self) -> list[str]:
        """The corpus's data dirs: train, and then the sets to decode."""
        return set_names(self.data) if (self.data / "train").exists() else ["train"]

    @property
    def scored(self) -> list[str]:
        return [name for name in self.names[1:] if (self.data / name / "text").exists()]

    @property
    def synthetic(self) -> bool:
        return is_synthetic(self.data / "train")

    @cached_property
    def decodes(self) -> dict[tuple[str, str], Path]:
        """Every scored decode dir, whoever made it, by its system and its set."""
        paths = sorted(path.parent for path in self.exp.glob("*/*/scoring_kaldi"))
        return {(path.parent.name, path.name.removeprefix("decode_")): path for path in paths}

    def decode_dir(self, system: str, name: str) -> Path:
        return self.decodes.get((system, name), self.exp / system / f"decode_{name}")

    def data_dir(self, name: str, kind: str = "mfcc") -> Path:
        """The copy of a data dir that holds that kind of features, or else the data dir itself."""
        return copy if (copy := self.exp / "features" / kind / name).exists() else self.data / name

    def scoring(self, system: str, name: str) -> Scored | None:
        """Kaldi's own scoring does not name the speakers, so they are taken from the corpus."""
        path, table = self.decode_dir(system, name), self.data / name / "utt2spk"
        if (path / "scoring_kaldi/utt2spk").exists() or not (found := read_kaldi_scoring(path)):
            return read_scoring(path) if (path / "text").exists() else None
        speakers = read_table(table) if table.exists() else {}
        return Scored(*found, {key: speakers.get(key, key) for key in found[0]})

    def made_from(self, record: Record, *patterns: str) -> list[Path]:
        """The directories from which an output's step read files of those patterns."""
        read = (each.directory / each.pattern for each, _ in record.inputs())
        return list(dict.fromkeys(path.parent for path in read if path.name in patterns))

    def fault(self, record: Record) -> str | None:
        """Why an output is left out: it, or something that it was made from, is out of date."""
        has_settings = self.recipe.values != self.recipe.shipped  # Else they may not be repeated.
        for each in self.lineage.of(record) if record.read() else ():
            if each not in self._staleness:
                other = self.recipe.difference(each) if has_settings else None
                self._staleness[each] = each.staleness() or other
            if fault := self._staleness[each] or (each == record and record.damage()):
                return f"`{os.path.relpath(each.directory)}` ({each.name}) {fault}."
        return None

    def is_made(self, directory: Path, name: str) -> bool:
        """Whether the output of that name is there, and up to date."""
        return bool((record := Record(directory, name)).read()) and not self.fault(record)
