"""Which stage of run.sh makes what. A stage's title ends with the directories that it writes."""

import re
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from digitasr.errors import MissingError, UserError
from digitasr.outputs.fingerprints import Input
from digitasr.outputs.lineage import Lineage
from digitasr.scripting.recipe_settings import RecipeSettings

_INSIDE_A_SYSTEM = ("nbest", "structure", "duration", "sem")


class EarlierStages:
    """The stages before a run's first. It trusts their outputs only while those are fresh."""

    def __init__(self, run: Path, exp: Path, first: int):
        titles = re.findall(r'^if stage (\d+) ".*: (.*)"', run.read_text("utf-8"), re.MULTILINE)
        self._names = [(name, int(stage)) for stage, names in titles for name in names.split(", ")]
        self._exp, self._first, self._checked = exp, first, set[object]()

    def check(self, recipe: RecipeSettings, inputs: Sequence[Input]) -> None:
        """Refuse inputs that rest on an output whose own inputs or settings have changed."""
        if self._first <= 2 or not (new := [each for each in inputs if each not in self._checked]):
            return
        staged = ((self._stage_of(recipe, r.directory), r) for r in Lineage().of_inputs(new))
        for stage, record in sorted(staged, key=lambda pair: pair[0]):
            is_new = stage < self._first and record not in self._checked
            if is_new and (fault := record.staleness() or recipe.difference(record)):
                where = self._exp / record.directory.relative_to(self._exp.resolve())
                raise UserError(f"{where} ({record.name}) {fault}. {_cure(stage)}")
            self._checked.add(record)
        self._checked.update(new)

    def explained(self, recipe: RecipeSettings, error: MissingError) -> str:
        """The error, with the earliest stage that has yet to run."""
        paths = (self._exp / "lang", self._exp / "features", error.path)
        stage = min(
            (self._stage_of(recipe, p) for p in paths if not p.exists()), default=self._first
        )
        return f"{error} {_cure(stage)}" if stage < self._first else str(error)

    def _stage_of(self, recipe: RecipeSettings, path: Path) -> int:
        """What no title names counts as the run's own."""
        if not path.resolve().is_relative_to(self._exp.resolve()):
            return self._first
        top, *inner = path.resolve().relative_to(self._exp.resolve()).parts or [""]
        name = next((part for part in inner if part in _INSIDE_A_SYSTEM), recipe.line_of(top))
        name = "structure" if top in recipe.values["rescorings"] else name
        return next((stage for each, stage in self._names if fnmatch(name, each)), self._first)


def _cure(stage: int) -> str:
    return f"Stage {stage} makes it: run ./run.sh --stage {stage} with the same options."
