"""A step's command line: its arguments, its settings, and the outputs that follow from them."""

import argparse
import logging
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from digitasr.directories.data import DataDir
from digitasr.errors import UserError, suggestion
from digitasr.formats import settings
from digitasr.formats.settings_files import read_value, read_yaml, value_text
from digitasr.messages import truth
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import Input, files
from digitasr.outputs.output import Output
from digitasr.parallel import Workers
from digitasr.scripting import kaldi_options, running
from digitasr.scripting.recipe_settings import SECTIONS, RecipeSettings
from digitasr.scripting.step_settings import StepSettings, as_yaml

log = logging.getLogger(__name__)

Settings = TypeVar("Settings", bound=StepSettings)

# Kaldi aligns at an acoustic scale of 0.1, so the options for these beams are a tenth of them.
_UNITS = {"train.beam": 10, "align.retry_beam": 10}
_ARGUMENTS = {
    "LEAVES": "the most tied states, or auto to follow the amount of speech",
    "GAUSSIANS": "the most Gaussians in all, or auto",
    "DATA": "a data dir",
    "LANG": "a lang dir",
    "LANG_OR_GRAPH": "a lang dir or a graph dir",
    "MODEL": "a model dir",
    "ALI": "a model dir with alignments of DATA, from an alignment step or a training step",
    "GRAPH": "a graph dir",
    "DECODE": "a decode dir",
    "OUT": "the directory to write",
    "CORPUS": "holds the data dirs train, dev and test*",
    "EXP": "holds the systems",
    "LOG": "a directory for a copy of the log",
    "ARCHIVES": "a directory for the archives (default: DATA)",
}


def run_step(main: Callable[["Step"], None]) -> None:
    running.run(lambda: main(Step(Path(sys.argv[0]), sys.argv[1:])))


class Step:
    """A script calls `parse`, and then asks for its settings and its outputs.

    The options in $DIGITASR_OPTIONS count as the first on its line. `check_inputs` is shown what
    each output will be made from.
    """

    def __init__(
        self,
        script: Path,
        arguments: Sequence[str],
        check_inputs: Callable[[RecipeSettings, Sequence[Input]], None] = lambda *_: None,
    ):
        self._arguments = [*shlex.split(os.environ.get("DIGITASR_OPTIONS", "")), *arguments]
        self.name, self.root = script.stem, running.recipe_root(script)
        self.command = shlex.join([str(script), *self._arguments])
        self.parser = running.script_parser(None)
        self.parser.prog, self.parser.allow_abbrev = script.name, False
        self._check_inputs, self._switches = check_inputs, list[str]()
        self._changes, self._configured = settings.Values(), settings.Values()
        self._from_recipe, self._files_read = settings.Values(), list[Input]()

    def switch(self, flag: str, text: str) -> None:
        """Add an option that takes true or false, as Kaldi's do."""
        self._switches.append(flag[2:])
        self.parser.add_argument(
            flag, type=truth, default=False, metavar="BOOL", help=f"{text} (default: false)"
        )

    def parse(
        self,
        description: str | None,
        usage: str,
        kind: type[StepSettings] = StepSettings,
        /,
        **texts: str,
    ) -> argparse.Namespace:
        """Read the command line. `usage` names the arguments, as `DATA [LOG] SETS...`, and `texts`
        explains the unusual ones."""
        self._kind, self.parser.description = kind, description
        self._add_arguments(usage, _ARGUMENTS | texts)
        self._add_options(kind)
        words = self._for_argparse(self._arguments)
        self.given = self.parser.parse_args(words)
        if configured := [each for path in self.given.config for each in self._read_config(path)]:
            recipes = self.given.recipe
            self.given = self.parser.parse_args([*self._for_argparse(configured), *words])
            self.given.recipe = recipes
        for key, equals, text in (each.partition("=") for each in self.given.set):
            if not equals:
                raise UserError(f"--set {key} has no value. Write it as KEY=VALUE.")
            self.change(key, read_value(text))
        for key in kind.options().values():
            if (text := getattr(self.given, key)) is not None:
                value = text if key.startswith("files.") else read_value(text)
                self.change(
                    key, value * _UNITS.get(key, 1) if type(value) in (int, float) else value
                )
        for key, _, _ in settings.described(kind()):
            if self.given.seed is not None and key.rpartition(".")[2] == "seed":
                self.change(key, self.given.seed)
        return self.given

    def change(self, key: str, value: object) -> None:
        """Let an argument give a setting, under its dotted key. Call this before `settings`."""
        self._changes[key] = value

    def settings(
        self, kind: type[Settings], system: Path = Path(), model: AcousticModel | None = None
    ) -> Settings:
        """The step's settings, for the system in that directory and for that kind of model.

        Over the defaults come the recipe's settings, the step's own --config, the recipe's entry
        for this very system, and last the command line.
        """
        defaults, places, usual = kind(), kind.places(), kind.USUAL
        if model and not model.has_phones and kind.FOR_WORDS:
            defaults, usual = replace(defaults, **kind.FOR_WORDS), usual.replace("tri", "word")
            places = {key: sources.split()[-1] for key, sources in places.items()}
        recipe, name = self.recipe, Path(os.path.normpath(system.absolute())).name
        has_entry = any(name in recipe.values[each] for each in ("systems", "rescorings"))
        values = recipe.at(places, name := name if has_entry else usual)
        del places["data"]  # Which utterances were read is told by the inputs.
        self._from_recipe = recipe.stamp(places, name)
        values = settings.overlay(values, self._configured)
        values = settings.overlay(values, recipe.at(places, name, True) if has_entry else {})
        for key, value in self._changes.items():
            old = settings.value_at(values, key)
            if old not in (None, value) and not key.startswith("data."):
                log.warning(
                    "%s: its line gives %s %s, so a file's %s is not used",
                    self.name,
                    key,
                    value,
                    old,
                )
        values = settings.overlay(asdict(defaults), values)
        for key, value in self._changes.items():
            values = settings.with_value(values, key, value)
        self.chosen = settings.parse(kind, values, "")
        return self.chosen

    @cached_property
    def chosen(self) -> Any:
        """What `settings` last gave, for the code that several steps share."""
        return self.settings(self._kind)

    @cached_property
    def recipe(self) -> RecipeSettings:
        return RecipeSettings.read(self.root, self.given.recipe)

    @cached_property
    def workers(self) -> Workers:
        return running.workers(self.given.nj, self.given.cluster)

    @property
    def spilling_workers(self) -> Workers:
        """The workers, with a folder for their shards in the output that is being made."""
        return replace(self.workers, spill_dir=self._output.spill_dir)

    def file(self, name: str) -> Path:
        """Find a file that the settings name: beside them, in the working directory, or in the
        recipe. It becomes an input of the outputs that are asked for afterwards."""
        for folder in [*(path.parent for path in self.given.config), *self.recipe.folders]:
            if (path := folder / name).exists():
                whole = files(path, "*.txt") if path.is_dir() else []
                self._files_read += whole or files(path.parent, path.name, "symbols.txt")
                return path
        raise UserError(f"{name}, named in the settings, does not exist. Correct its path.")

    def data(self, path: Path) -> DataDir:
        return DataDir.open(path, self.chosen.data)

    def output(
        self,
        directory: Path,
        name: str,
        inputs: Sequence[Input],
        only: object = None,
        also: object = None,
    ) -> Output:
        """An output that depends on its inputs' content and on all the settings. It may depend
        `only` on something else than the settings, or `also` on more."""
        values = asdict(self.chosen) | {"data": self.chosen.data.channel}
        values.pop("files", None)  # They count by their content.
        inputs = [*inputs, *self._files_read]
        self._check_inputs(self.recipe, inputs)
        decisive = [self.name, values, also] if only is None else only
        self._output = Output(
            directory, name, decisive, inputs, self.command, self._from_recipe, self.given.force
        )
        return self._output

    def _add_arguments(self, usage: str, texts: dict[str, str]) -> None:
        for word in usage.split():
            name = word.strip("[].")
            count = "+" if word.endswith("...") else "?" if word.startswith("[") else None
            kind = str if name in ("LEAVES", "GAUSSIANS", "OOV", "COUNT") else Path
            more: dict[str, Any] = {"nargs": count} if count else {}
            self.parser.add_argument(
                name.lower(), metavar=name, type=kind, help=texts[name], **more
            )

    def _add_options(self, kind: type[StepSettings]) -> None:
        add, every = self.parser.add_argument, {k: (v, t) for k, v, t in settings.described(kind())}
        for flag, key in kind.options().items():
            value, text = every[key]
            default = value / _UNITS[key] if key in _UNITS and value else value
            unit = ", in Kaldi's units" * (key in _UNITS)
            text = f"{key}{unit}{': ' * bool(text)}{text} (default: {value_text(default)})"
            add(flag, dest=key, metavar="VALUE", help=text)
        listed: dict[str, Any] = {"action": "append", "default": []}
        add("--set", metavar="KEY=VALUE", help="change one setting", **listed)
        add("--config", type=Path, metavar="FILE", help="YAML, or Kaldi's name=value", **listed)
        add("--recipe", type=Path, metavar="FILE", help="YAML over conf/recipe.yaml", **listed)
        running.add_job_options(self.parser)
        add("--cmd", help="accepted, as in Kaldi; --cluster sends work to a queue")
        add("--seed", type=int, metavar="N", help="of any random draws: every setting named seed")
        self.switch("--force", "make the output even if it is up to date")
        if {"-h", "--help"} & set(self._arguments):
            lines = [*as_yaml("settings for --set and --config", kind())]
            lines += ["for a model of whole words:"] * bool(kind.FOR_WORDS)
            lines += [line for each in kind.FOR_WORDS.items() for line in as_yaml(*each, depth=1)]
            self.parser.epilog = "\n".join(lines)

    def _for_argparse(self, arguments: Sequence[str]) -> list[str]:
        own = [flag[2:] for flag in self.parser._option_string_actions if flag != "--cmd"]
        return list(kaldi_options.for_argparse(arguments, own, self._switches))

    def _read_config(self, path: Path) -> list[str]:
        """Keep a file's settings, be they the step's or the recipe's, and return its options."""
        if (options := kaldi_options.read_config_lines(path)) is not None:
            return options
        options, values, own = [], read_yaml(path), asdict(self._kind()).keys()
        if not values.keys() <= own and values.keys() <= set(SECTIONS):
            self.given.recipe = [*self.given.recipe, path]
            return []
        for key, value in values.items():
            if key in own:
                self._configured = settings.overlay(self._configured, {key: value})
            elif (flag := f"--{str(key).replace('_', '-')}") in self.parser._option_string_actions:
                options.append(f"{flag}={value if isinstance(value, str) else value_text(value)}")
            else:
                raise UserError(
                    f"{path}: {key} is not a setting of this step. {suggestion(key, own)}"
                )
        return options
