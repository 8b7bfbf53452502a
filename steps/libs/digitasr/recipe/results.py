"""The scored results of one experiment, or of several folds as one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import Scored
from digitasr.recipe.experiment import Experiment


@dataclass(frozen=True)
class Results:
    folds: Sequence[Experiment]
    _scored: dict[tuple[str, str], Scored | None] = field(default_factory=dict)

    @staticmethod
    def of(experiment: Experiment, folds: Sequence[str]) -> "Results":
        return Results([experiment.fold(name) for name in folds] or [experiment])

    @property
    def systems(self) -> list[str]:
        config = self.folds[0].config
        return [*config.systems, *config.rescorings]

    @property
    def sets(self) -> list[str]:
        """Those that can be scored."""
        data = self.folds[0].data
        return [name for name in data.decoded if data[name].transcribed]

    def fault(self, system: str, name: str) -> str | None:
        """Why there is no up-to-date result in some fold."""
        faults = (fold.result(system, name).fault() for fold in self.folds)
        return next(filter(None, faults), None)

    def scored(self, system: str, name: str) -> Scored | None:
        if (system, name) not in self._scored:
            usable = system in self.systems and not self.fault(system, name)
            self._scored[system, name] = self._pooled(system, name) if usable else None
        return self._scored[system, name]

    def _pooled(self, system: str, name: str) -> Scored:
        parts = [s for fold in self.folds if (s := read_scoring(fold.decode_dir(system, name)))]
        return Scored(
            {key: words for part in parts for key, words in part.references.items()},
            {key: words for part in parts for key, words in part.hypotheses.items()},
            {key: speaker for part in parts for key, speaker in part.speakers.items()},
        )
