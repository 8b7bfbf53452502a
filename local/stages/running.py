"""Running a stage's commands in one process, once all that they need is up to date."""

import importlib.util
import logging
import subprocess
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from pathlib import Path

from digitasr.errors import UserError
from digitasr.parallel import Workers
from digitasr.scripting.step import Step
from stages.command import Command
from stages.plan import Plan
from stages.upgrade import upgrade_records

OWN = "own"  # The part of a command that a user has added to run.sh.
_IN_TURN = ("features", "train_final", OWN)  # Side by side, the large one would have a single job.


@dataclass(frozen=True)
class Runner:
    plan: Plan
    workers: Workers
    _faults: dict[Command, str | None] = field(default_factory=dict)

    def run(self, commands: Sequence[Command]) -> None:
        earlier = (each for command in commands for each in command.lineage)
        made_here = {command.key for command in commands}
        if fault := self._first_fault(each for each in earlier if each.key not in made_here):
            raise UserError(fault)
        for wave in _waves(commands):
            for command in wave:
                _main_of(self.plan.root / command.script, command.part)  # Forks then inherit it.
            self.workers.side_by_side(self.run_one, wave)

    def fault(self, command: Command) -> str | None:
        """Why an output cannot be used, with the earliest stage that must run first."""
        return self._first_fault(command.lineage)

    def __post_init__(self) -> None:
        upgrade_records(self.plan)

    def _first_fault(self, commands: Iterable[Command]) -> str | None:
        for command in sorted(dict.fromkeys(commands), key=lambda command: command.stage):
            if command not in self._faults:
                self._renew(command)
                self._faults[command] = command.fault()
            if self._faults[command]:
                return self._faults[command]
        return None

    def _renew(self, command: Command) -> None:
        """A copy of a data dir follows its original, which may have been edited or moved."""
        is_cheap = command.renewed_for and command.renewed_for.path.exists()
        if is_cheap and (command.part == "features" or command.fault()):
            logging.disable(logging.INFO)
            try:
                self.run_one(self.workers, command)
            finally:
                logging.disable(logging.NOTSET)

    def run_one(self, workers: Workers, command: Command) -> None:
        script, arguments = self.plan.root / command.script, [*command.options, *command.arguments]
        if main := _main_of(script, command.part):
            step = Step(script, arguments, workers, command.configuration)
            step.command = command.line(Path(), ())
            main(step)
        elif subprocess.run([script if script.exists() else command.script, *arguments]).returncode:
            raise UserError(f"`{command.line(Path(), ())}` failed.")


def _waves(commands: Sequence[Command]) -> Iterator[list[Command]]:
    """Groups of commands, of which none needs another."""
    for part, group in groupby(commands, key=lambda command: command.part):
        waiting = list(group)
        while waiting:
            keys = {command.key for command in waiting}
            ready = [each for each in waiting if not any(need.key in keys for need in each.needs)]
            yield (ready := waiting[:1] if part in _IN_TURN else ready)
            waiting = [command for command in waiting if command not in ready]


@cache
def _main_of(script: Path, part: str) -> Callable[[Step], None] | None:
    """None for a user's own command, which gets a process of its own."""
    spec = importlib.util.spec_from_file_location(f"digitasr.step_{script.stem}", script)
    if part == OWN or not (spec and spec.loader):
        return None
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.main
