"""The scored results of one experiment, or of several folds as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import Scored
from digitasr.formats.trials import Trials, join_trials, read_trials
from digitasr.recipe.experiment import FINAL, FINAL_ALONE, Experiment
from digitasr.recipe.product import Product


@dataclass(frozen=True)
class Results:
    whole: Experiment
    folds: Sequence[Experiment]  # With no folds, the whole alone.
    _scored: dict[tuple[str, str], Scored | None] = field(default_factory=dict)

    @staticmethod
    def of(experiment: Experiment, folds: Sequence[str]) -> "Results":
        return Results(experiment, [experiment.fold(name) for name in folds] or [experiment])

    @property
    def systems(self) -> list[str]:
        config = self.folds[0].config
        return [*config.systems, *config.rescorings, FINAL_ALONE, FINAL]

    @property
    def sets(self) -> list[str]:
        """Those that can be scored."""
        return self.folds[0].data.scored

    def fault(self, system: str, name: str) -> str | None:
        """Why there is no up-to-date result in some fold."""
        faults = (fold.result(system, name).fault() for fold in self.folds)
        return next(filter(None, faults), None)

    def scored(self, system: str, name: str) -> Scored | None:
        if (system, name) not in self._scored:
            usable = system in self.systems and not self.fault(system, name)
            self._scored[system, name] = self._pooled(system, name) if usable else None
        return self._scored[system, name]

    def all_sets(self, system: str) -> Scored | None:
        """The test sets together, if there are several."""
        names = [name for name in self.sets if name != "dev"]
        parts = {name: scored for name in names if (scored := self.scored(system, name))}
        return Scored.together(parts) if 1 < len(parts) == len(names) else None

    def trials(self, study: Callable[[Experiment], Product | None]) -> Trials:
        """Empty unless every fold has the study up to date."""
        products = [product for fold in self.folds if (product := study(fold))]
        if any(product.fault() for product in products):
            return {}
        return join_trials(read_trials(product.directory) for product in products)

    def trials_of(self, system: str, name: str) -> Trials:
        return self.trials(lambda fold: fold.result(system, name))

    def _pooled(self, system: str, name: str) -> Scored:
        parts = [s for fold in self.folds if (s := read_scoring(fold.decode_dir(system, name)))]
        return Scored(
            {key: words for part in parts for key, words in part.references.items()},
            {key: words for part in parts for key, words in part.hypotheses.items()},
            {key: speaker for part in parts for key, speaker in part.speakers.items()},
        )
