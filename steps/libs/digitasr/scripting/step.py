"""A step's command line: its arguments, its settings, and the outputs that follow from them."""

import argparse
import json
import shlex
import sys
import textwrap
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from digitasr.directories.data import DataDir, DataSettings
from digitasr.errors import UserError, suggestion
from digitasr.formats import settings
from digitasr.messages import truth
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import Input
from digitasr.outputs.output import Output
from digitasr.parallel import Workers
from digitasr.scripting import defaults, kaldi_options, running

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
    "LOG": "a directory for a copy of the log",
    "ARCHIVES": "a directory for the archives (default: DATA)",
}


def run_step(main: Callable[["Step"], None]) -> None:
    running.run(lambda: main(Step(Path(sys.argv[0]), sys.argv[1:])))


class Step:
    """A script adds its options, calls `parse`, and then asks for its settings and outputs.

    Settings come from conf/recipe.yaml, then --config, then --set, then the named options. Whoever
    runs several steps in one process gives its `workers`, and may name the `configuration`.
    """

    def __init__(
        self,
        script: Path,
        arguments: Sequence[str],
        workers: Workers | None = None,
        configuration: str = "",
    ):
        self.name, self.root = script.stem, running.recipe_root(script)
        self.command = shlex.join([str(script), *arguments])
        self.parser = running.script_parser(None)
        self.parser.prog, self.parser.allow_abbrev = script.name, False
        self._arguments, self._workers, self._configuration = arguments, workers, configuration
        self._defaults = self.name
        self._options: list[tuple[str, str, float]] = []
        self._changes: list[tuple[str, Any]] = []
        self._switches: list[str] = []

    # Before `parse`.

    def option(self, flag: str, key: str, text: str, unit: float = 1) -> None:
        """An option that sets one setting. A value of 1 is `unit` of the setting's own."""
        recipe, shown = defaults.shipped_recipe(self.root), []
        for name in filter(defaults.DEFAULTS.__contains__, (self.name, f"{self.name}:words")):
            value = settings.value_at(defaults.values_of(name, recipe), key)
            value = value / unit if unit != 1 and value else value
            shown.append("none" if value is None else settings.value_text(value))
        default = "; for whole words ".join(dict.fromkeys(shown))
        metavar = "FILE" if key.startswith("files.") else "VALUE"
        action = self.parser.add_argument(
            flag, metavar=metavar, help=f"{text} (default: {default})"
        )
        self._options.append((action.dest, key, unit))

    def switch(self, flag: str, text: str) -> None:
        """An option that takes true or false, as Kaldi's do."""
        self._switches.append(flag[2:])
        self.parser.add_argument(
            flag, type=truth, default=False, metavar="BOOL", help=f"{text} (default: false)"
        )

    def parse(self, description: str | None, usage: str, **texts: str) -> argparse.Namespace:
        """`usage` names the arguments, as `DATA [LOG] SETS...`, and `texts` explains odd ones."""
        self._add_arguments(usage, _ARGUMENTS | texts)
        self._add_common_options()
        self.parser.description = description
        if {"-h", "--help"} & set(self._arguments):
            self.parser.epilog = self._settings_text()
        words, self._config = self._for_argparse(self._arguments), dict[str, Any]()
        self.given = self.parser.parse_args(words)
        if self.given.config:
            configured = self._for_argparse(self._read_config(self.given.config))
            self.given = self.parser.parse_args([*configured, *words])
        return self.given

    # After it.

    def suit(self, model: AcousticModel) -> None:
        """Whole words have defaults of their own. Call this before asking for any setting."""
        if not model.has_phones and f"{self.name}:words" in defaults.DEFAULTS:
            self._defaults = f"{self.name}:words"

    def change(self, key: str, value: object) -> None:
        """For an argument that stands for a setting. Call this before asking for any."""
        self._changes.append((key, value))

    def setting(self, key: str, kind: Any) -> Any:
        """The setting under a dotted key, checked against a type, such as a dataclass."""
        return settings.parse(kind, settings.value_at(self.values, key), key)

    def file(self, key: str) -> Path:
        return self._find(self.setting(f"files.{key}", str))

    def optional_file(self, key: str) -> Path | None:
        return self.file(key) if self.values["files"][key] else None

    def data(self, path: Path) -> DataDir:
        given = self.setting("data", DataSettings) if "data" in self.values else None
        return DataDir.open(path, given)

    def output(
        self,
        directory: Path,
        name: str,
        inputs: Sequence[Input],
        only: object = None,
        also: object = None,
    ) -> Output:
        """It depends on the inputs' content and on all the settings, or `only` on what is given,
        and `also` on anything else."""
        own = defaults.fingerprint(self.values, self._find)
        decisive = [self.name, own, also] if only is None else only
        configuration = self._configuration or own
        return Output(
            directory, name, decisive, inputs, self.command, configuration, self.given.force
        )

    @cached_property
    def workers(self) -> Workers:
        return self._workers or running.workers(self.given.nj, self.given.cluster)

    @cached_property
    def values(self) -> defaults.Values:
        recipe, config = defaults.shipped_recipe(self.root), self._config
        own = defaults.DEFAULTS.get(self._defaults, {})
        if config.keys() <= own.keys():
            values = settings.overlay(defaults.values_of(self._defaults, recipe), config)
        else:
            values = defaults.values_of(self._defaults, settings.overlay(recipe, config))
        changes = [*map(self._assignment, self.given.set), *self._option_values(), *self._changes]
        for key, value in changes:
            values = settings.with_value(values, key, value)
        if unknown := sorted(values.keys() - own.keys()):
            advice = suggestion(unknown[0], own) if own else "It has none."
            raise UserError(f"{unknown[0]} is not a setting of this step. {advice}")
        return values

    def _add_arguments(self, usage: str, texts: dict[str, str]) -> None:
        for word in usage.split():
            name = word.strip("[].")
            count = "+" if word.endswith("...") else "?" if word.startswith("[") else None
            kind = str if name in ("LEAVES", "GAUSSIANS", "OOV", "COUNT") else Path
            more: dict[str, Any] = {"nargs": count} if count else {}
            self.parser.add_argument(
                name.lower(), metavar=name, type=kind, help=texts[name], **more
            )

    def _add_common_options(self) -> None:
        if "data" in defaults.DEFAULTS.get(self.name, {}):
            self.option("--skip-bad", "data.skip_bad", "leave out utterances at fault")
            self.option("--allow-commands", "data.allow_commands", "run the commands in wav.scp")
            self.option("--channel", "data.channel", "of a recording, counting from 1")
        add = self.parser.add_argument
        add("--config", type=Path, metavar="FILE", help="YAML, or Kaldi's name=value lines")
        add("--set", action="append", default=[], metavar="KEY=VALUE", help="change one setting")
        running.add_job_options(self.parser)
        add("--cmd", help="accepted, as in Kaldi; --cluster sends work to a queue")
        self.switch("--force", "make the output even if it is up to date")

    def _for_argparse(self, arguments: Sequence[str]) -> list[str]:
        own = [flag[2:] for flag in self.parser._option_string_actions if flag != "--cmd"]
        return list(kaldi_options.for_argparse(arguments, own, self._switches))

    def _read_config(self, path: Path) -> list[str]:
        """Keeps the file's settings, and returns what it has of options."""
        if (options := kaldi_options.read_config_lines(path)) is not None:
            return options
        options, recipe = [], defaults.shipped_recipe(self.root)
        known = {*recipe, *defaults.DEFAULTS.get(self.name, {})}
        for key, value in settings.read_yaml(path).items():
            if key in known:
                self._config[key] = value
            elif (flag := f"--{str(key).replace('_', '-')}") in self.parser._option_string_actions:
                options.append(
                    f"{flag}={value if isinstance(value, str) else settings.value_text(value)}"
                )
            else:
                raise UserError(f"{path}: {key} is not a setting. {suggestion(key, known)}")
        own = self._config.keys() - recipe.keys()
        if own and (whole := self._config.keys() - defaults.DEFAULTS.get(self.name, {}).keys()):
            raise UserError(
                f"{path} has both this step's {min(own)} and the whole recipe's {min(whole)}. "
                "Keep to one form."
            )
        return options

    def _assignment(self, text: str) -> tuple[str, Any]:
        key, equals, value = text.partition("=")
        if not equals:
            raise UserError(f"--set {text} has no value. Write it as KEY=VALUE.")
        return key, settings.read_value(value)

    def _option_values(self) -> list[tuple[str, Any]]:
        found: list[tuple[str, Any]] = []
        for name, key, unit in self._options:
            if (text := getattr(self.given, name)) is not None:
                value = text if key.startswith("files.") else settings.read_value(text)
                found.append(
                    (key, value * unit if isinstance(value, int | float) and unit != 1 else value)
                )
        return found

    def _find(self, name: object) -> Path:
        return defaults.locate(name, self.root, self.given.config)

    def _settings_text(self) -> str | None:
        values = defaults.values_of(self.name, defaults.shipped_recipe(self.root))
        plain = settings.read_value(json.dumps(values))  # Without YAML's anchors.
        text = yaml.safe_dump(plain, default_flow_style=None, sort_keys=False, width=90)
        heading = "settings for --set and --config, which conf/recipe.yaml explains:"
        return f"{heading}\n{textwrap.indent(text, '  ')}" if values else None
