"""Turning a step's name, directories and settings into a command."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from digitasr.formats.settings import value_at, with_value
from digitasr.frontend.options import FeatureKind
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.outputs.record import Record
from digitasr.scripting.defaults import (
    DEFAULTS,
    Values,
    fingerprint,
    locate,
    shipped_recipe,
    values_of,
)
from stages.command import Command, as_argument, set_options
from stages.config import Config
from stages.config_files import read_config, read_stages
from stages.corpus import Corpus
from stages.methods import WORDS

Method = TypeVar("Method", bound=Callable[..., Any])


def once(method: Method) -> Method:
    """Each command is made once, so that commands can be told apart by identity."""
    return cast(Method, cache(method))


@dataclass(frozen=True, eq=False)
class Planner:
    root: Path
    corpus: Corpus
    exp: Path
    changes: Path | None  # The user's file of settings,
    data_options: Mapping[str, Any]  # and those of its section `data` that the command line gives.
    encoder: str | None = None  # With one, there is the system `pretrained`.

    @property
    def config(self) -> Config:
        return self._settings[0]

    @property
    def values(self) -> Values:
        return self._settings[1]

    @property
    def lang_dir(self) -> Path:
        return self.exp / "lang"

    def data_dir(self, kind: FeatureKind, name: str) -> Path:
        """The copy of a data dir that holds one kind of features."""
        return self.exp / "features" / kind / name

    def decode_dir(self, system: str, name: str) -> Path:
        return self.exp / system / f"decode_{name}"

    def pipeline(self, system: str) -> PipelineSettings:
        entry = self.config.systems[system]
        return entry.frontend or self.pipeline(str(entry.source))

    def has_words(self, system: str) -> bool:
        entry = self.config.systems[system]
        return (
            self.has_words(str(entry.source)) if entry.method == "copy" else entry.method in WORDS
        )

    def command(
        self,
        part: str,
        script: str,
        arguments: Sequence[Path | str],
        makes: Sequence[Record] = (),
        needs: Sequence[Command] = (),
        *,
        system: str | None = None,
        own: Mapping[str, Any] | None = None,
        spelt_out: Sequence[str] = (),
        options: Sequence[Path | str] = (),
        reads: Sequence[Path] = (),
        renewed_for: Record | None = None,
    ) -> Command:
        """`own` holds the settings, by dotted key, that are not where the step's defaults are.

        Whatever differs from those defaults becomes a `--set`, unless the arguments or options
        have it `spelt_out`. A command that trains or decodes names its `system`.
        """
        step = Path(script).name + ":words" * bool(system and self.has_words(system))
        step = step if step in DEFAULTS else Path(script).name
        usual, wanted = values_of(step, shipped_recipe(self.root)), values_of(step, self.values)
        for key, name in wanted.get("files", {}).items():
            if name and (
                name != usual["files"][key]
                or not self.locate(name).samefile(self._find_alone(name))
            ):
                wanted["files"][key] = str(self.locate(name))
        for key, value in (own or {}).items():
            wanted = with_value(wanted, key, value)
        for key in spelt_out:
            usual = with_value(usual, key, value_at(wanted, key))
        return Command(
            part,
            self.config.systems[system].stage if system else read_stages(self.root).parts[part],
            f"{script}.py",
            (*set_options(usual, wanted), *map(as_argument, options)),
            tuple(map(as_argument, arguments)),
            tuple(makes),
            tuple(needs),
            fingerprint(wanted, self._fingerprinted),
            tuple(reads),
            renewed_for,
        )

    @cached_property
    def _settings(self) -> tuple[Config, Values]:
        config, values = read_config(self.root, self.changes)
        return config, values | {"data": values["data"] | dict(self.data_options)}

    def locate(self, name: object) -> Path:
        return locate(name, self.root, self.changes)

    def _find_alone(self, name: object) -> Path:
        """As a step finds it that is not given the user's file."""
        return locate(name, self.root, None)

    def _fingerprinted(self, name: object) -> Path:
        return Path(str(name)) if self.corpus.promised else self._find_alone(name)
