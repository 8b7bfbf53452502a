"""The base of every step's settings, and how they are shown."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar

from digitasr.directories.data import DataSettings
from digitasr.formats.settings import Values, described
from digitasr.formats.settings_files import value_text
from digitasr.scripting.recipe_settings import Places


@dataclass(frozen=True)
class StepSettings:
    """A step's options, its `--help` and its checks all come from its subclass of this.

    A subclass adds to the OPTIONS and PLACES of its bases. Its field `files` holds those settings
    that name a file.
    """

    OPTIONS: ClassVar[Mapping[str, str]] = {
        "--skip-bad": "data.skip_bad",
        "--allow-commands": "data.allow_commands",
        "--channel": "data.channel",
    }
    SECTION: ClassVar = ""  # Where its fields stand in the whole recipe's settings,
    PLACES: ClassVar[Places] = {"data": "data"}  # but for these.
    USUAL: ClassVar = "tri"  # The entry that serves a system which has none of its own.
    FOR_WORDS: ClassVar[Values] = {}  # The defaults that differ for a model of whole words.

    data: DataSettings = DataSettings()

    @classmethod
    def options(cls) -> dict[str, str]:
        return cls._inherited("OPTIONS")

    @classmethod
    def places(cls) -> dict[str, str]:
        named = cls._inherited("PLACES")
        others = {field.name for field in fields(cls)} - {key.partition(".")[0] for key in named}
        return named | {name: f"{cls.SECTION}.{name}".lstrip(".") for name in sorted(others)}

    @classmethod
    def _inherited(cls, name: str) -> dict[str, str]:
        tables = (vars(base).get(name, {}) for base in reversed(cls.__mro__))
        return {key: value for table in tables for key, value in table.items()}


def as_yaml(name: str, value: Any, description: str = "", depth: int = 0) -> Iterator[str]:
    """A setting or a block of them as lines of YAML, with their descriptions as comments."""
    comment = f"  # {description}" * bool(description)
    if is_dataclass(value):
        yield f"{'  ' * depth}{name}:{comment}"
        for each in described(value):
            yield from as_yaml(*each, depth + 1) if "." not in each[0] else ()
    else:
        yield f"{'  ' * depth}{name}: {value_text(value)}{comment}"
