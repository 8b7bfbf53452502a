"""The scored results of one experiment, or of several folds as one."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import Scored
from digitasr.formats.text import read_transcripts
from digitasr.formats.trials import Trials, join_trials, read_trials
from digitasr.scripting.running import workers
from stages.command import Command
from stages.plan import Plan, plan_parser
from stages.running import Runner


def results_parser(description: str | None) -> ArgumentParser:
    parser = plan_parser(description)
    parser.add_argument("--folds", nargs="+", default=[], help="folders of both DATA and EXP")
    return parser


@dataclass(frozen=True)
class Results:
    whole: Plan
    folds: Sequence[Plan]  # With no folds, the whole alone.
    _runners: Mapping[Plan, Runner]
    _scored: dict[tuple[str, str], Scored | None] = field(default_factory=dict)

    @staticmethod
    def of(given: Namespace) -> "Results":
        whole = Plan.of(given)
        folds = [whole.fold(name) for name in given.folds] or [whole]
        runners = {plan: Runner(plan, workers(given.nj)) for plan in (whole, *folds)}
        return Results(whole, folds, runners)

    def is_made(self, plan: Plan, command: Command | None) -> bool:
        """And up to date."""
        return command is not None and not self._runners[plan].fault(command)

    @property
    def systems(self) -> list[str]:
        config, skipped = self.folds[0].config, {n for fold in self.folds for n in fold.skipped}
        every = [*config.systems, *config.rescorings, *self.whole.recognisers]
        return [name for name in every if name not in skipped]

    @property
    def sets(self) -> list[str]:
        """Those that can be scored."""
        return self.folds[0].corpus.scored

    def fault(self, system: str, name: str) -> str | None:
        """Why there is no up-to-date result in some fold."""
        faults = (self._runners[fold].fault(fold.result(system, name)) for fold in self.folds)
        return next(filter(None, faults), None)

    def scored(self, system: str, name: str) -> Scored | None:
        if (system, name) not in self._scored:
            usable = system in self.systems and not self.fault(system, name)
            self._scored[system, name] = self._pooled(system, name) if usable else None
        return self._scored[system, name]

    @property
    def test_sets(self) -> list[str]:
        return [name for name in self.sets if name != "dev"]

    @property
    def judged_sets(self) -> list[str]:
        """Those by which systems are ranked."""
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
        """With the hypotheses in another file of the decode dirs, if they all have it."""
        paths = [fold.decode_dir(system, name) / file for fold in self.folds]
        if not ((scored := self.scored(system, name)) and all(map(Path.exists, paths))):
            return None
        return replace(
            scored, hypotheses={k: v for p in paths for k, v in read_transcripts(p).items()}
        )

    def trials(self, study: Callable[[Plan], Command | None]) -> Trials:
        """Empty unless every fold has the study up to date."""
        if not all(self.is_made(fold, study(fold)) for fold in self.folds):
            return {}
        return _read_all(tuple(each.directory for each in map(study, self.folds) if each))

    def trials_of(self, system: str, name: str) -> Trials:
        return self.trials(lambda fold: fold.result(system, name))

    def _pooled(self, system: str, name: str) -> Scored:
        parts = [s for fold in self.folds if (s := read_scoring(fold.decode_dir(system, name)))]
        return Scored(
            {key: words for part in parts for key, words in part.references.items()},
            {key: words for part in parts for key, words in part.hypotheses.items()},
            {key: speaker for part in parts for key, speaker in part.speakers.items()},
        )


@cache
def _read_all(directories: tuple[Path, ...]) -> Trials:
    return join_trials(map(read_trials, directories))
