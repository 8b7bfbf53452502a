"""The scored results of one experiment, or of several folds as one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from digitasr.evaluation.errors import Scored
from digitasr.formats.stored import read_json
from digitasr.formats.text import read_transcripts
from digitasr.formats.trials import Trials, join_trials, read_trials
from digitasr.outputs.record import Record
from digitasr.scripting.step import Step
from papers.experiment import FINAL, FINAL_ALONE, PRETRAINED, Experiment


@dataclass(frozen=True)
class Results:
    whole: Experiment
    folds: Sequence[Experiment]  # With no folds, the whole alone.
    _scored: dict[tuple[str, str], Scored | None] = field(default_factory=dict)
    _trials: dict[str, Trials] = field(default_factory=dict)

    @staticmethod
    def of(step: Step, description: str | None, more: str = "", **texts: str) -> "Results":
        """Read the command line of a script that takes `CORPUS EXP`, and perhaps `more`."""
        step.parser.add_argument("--folds", nargs="+", default=[], help="folders of both")
        given = step.parse(description, f"CORPUS EXP {more}", **texts)
        whole = Experiment(given.corpus, given.exp, step.recipe, step.chosen.data)
        return Results(whole, [whole.fold(name) for name in given.folds] or [whole])

    @cached_property
    def systems(self) -> list[str]:
        """The systems that have a scored decode dir and are not dropped, in the settings' order."""
        values = self.whole.recipe.values
        entries = values["systems"] | values["rescorings"]
        found = dict.fromkeys(system for system, _ in self.folds[0].decodes)
        ordered = dict.fromkeys([*entries, FINAL_ALONE, FINAL, PRETRAINED, *found])
        return [name for name in ordered if name in found and entries.get(name, {}) is not None]

    @property
    def sets(self) -> list[str]:
        """The corpus's sets that have transcripts."""
        return self.folds[0].scored

    @cached_property
    def all_names(self) -> list[str]:
        """The corpus's scored sets, and whatever else a decode dir is named after."""
        return list(dict.fromkeys([*self.sets, *(name for _, name in self.folds[0].decodes)]))

    def _first_decode(self, system: str) -> Path:
        return next(path for (own, _), path in self.folds[0].decodes.items() if own == system)

    @cached_property
    def recognisers(self) -> list[str]:
        """The systems that are exported models, and so give a confidence."""
        return [name for name in self.systems if (self._first_decode(name) / "confidence").exists()]

    @cached_property
    def rescorings(self) -> dict[str, str]:
        """The source of each system that re-ranks another's N-best lists."""
        records = {name: Record(self._first_decode(name), "result") for name in self.systems}
        patterns = ("acoustic.score", "nbest/acoustic.score")
        lists = {name: self.whole.made_from(each, *patterns) for name, each in records.items()}
        return {name: _system_above(paths[0]) for name, paths in lists.items() if paths}

    def is_oracle(self, system: str) -> bool:
        """Whether its hypotheses were chosen by the transcripts, and so by no weights."""
        weights = self._first_decode(system) / "weights"
        return system in self.rescorings and weights.exists() and not weights.stat().st_size

    @property
    def encoder(self) -> str | None:
        """The name of the encoder that `pretrained` stands on, if there is such a system."""
        if PRETRAINED not in self.systems:
            return None
        heads = self.folds[0].exp / PRETRAINED / "heads/model.json"
        return (read_json(heads)["encoder"]["name"] if heads.exists() else "") or "of a folder"

    def fault(self, system: str, name: str) -> str | None:
        """Why the result of some fold is out of date."""
        faults = (f.fault(Record(f.decode_dir(system, name), "result")) for f in self.folds)
        return next(filter(None, faults), None)

    def scored(self, system: str, name: str) -> Scored | None:
        if (system, name) not in self._scored:
            is_there = all((system, name) in fold.decodes for fold in self.folds)
            usable = is_there and system in self.systems and not self.fault(system, name)
            self._scored[system, name] = self._pooled(system, name) if usable else None
        return self._scored[system, name]

    @property
    def test_sets(self) -> list[str]:
        return [name for name in self.sets if name != "dev"]

    @property
    def judged_sets(self) -> list[str]:
        """The sets by which systems are ranked."""
        return self.test_sets or self.sets

    def all_sets(self, system: str) -> Scored | None:
        """The test sets together, if there are several."""
        return self.together(system, self.test_sets) if len(self.test_sets) > 1 else None

    def by_set(self, system: str, names: Sequence[str]) -> dict[str, Scored]:
        return {name: scored for name in names if (scored := self.scored(system, name))}

    def together(self, system: str, names: Sequence[str]) -> Scored | None:
        parts = self.by_set(system, names)
        return Scored.together(parts) if 0 < len(parts) == len(names) else None

    def variant(self, system: str, name: str, file: str) -> Scored | None:
        """A result with the hypotheses of another file, if every fold's decode dir has it."""
        paths = [fold.decode_dir(system, name) / file for fold in self.folds]
        if not ((scored := self.scored(system, name)) and all(map(Path.exists, paths))):
            return None
        return replace(
            scored, hypotheses={k: v for p in paths for k, v in read_transcripts(p).items()}
        )

    def trials(self, folder: str, record: str = "trials") -> Trials:
        """The trials in a folder of EXP, or none unless every fold has them up to date."""
        paths = tuple(fold.exp / folder for fold in self.folds)
        is_made = all(fold.is_made(fold.exp / folder, record) for fold in self.folds)
        if folder not in self._trials:
            is_there = is_made and (paths[0] / "trials.json").exists()
            self._trials[folder] = join_trials(map(read_trials, paths)) if is_there else {}
        return self._trials[folder]

    def source_of(self, folder: str, *patterns: str) -> str:
        """The last system whose files of those patterns were read for the trials in that folder."""
        read = self.whole.made_from(Record(self.folds[0].exp / folder, "trials"), *patterns)
        return _system_above(read[-1]) if read else "another system"

    def _pooled(self, system: str, name: str) -> Scored | None:
        if not (parts := [s for fold in self.folds if (s := fold.scoring(system, name))]):
            return None
        return Scored(
            {key: words for part in parts for key, words in part.references.items()},
            {key: words for part in parts for key, words in part.hypotheses.items()},
            {key: speaker for part in parts for key, speaker in part.speakers.items()},
        )


def _system_above(path: Path) -> str:
    """The name of the system that a model dir, a decode dir or a folder of one belongs to."""
    return next(p for p in (path, *path.parents) if not p.name.startswith(("decode", "nbest"))).name
