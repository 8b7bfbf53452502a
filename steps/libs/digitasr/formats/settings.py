"""Settings files, YAML or Kaldi's `--name=value`, checked against the dataclass they fill."""

import dataclasses
import math
import re
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import yaml

from digitasr.errors import UserError, suggestion
from digitasr.formats.text import numbered_lines, read_text
from digitasr.limits import MAX_NBEST, MAX_YAML_DEPTH, MAX_YAML_VALUES


class Range(NamedTuple):
    low: float
    high: float
    description: str


Count = Annotated[int, Range(1, math.inf, "a whole number from 1")]
Natural = Annotated[int, Range(0, math.inf, "a whole number from 0")]
Positive = Annotated[float, Range(1e-30, math.inf, "a number above 0")]
NonNegative = Annotated[float, Range(0, math.inf, "a number from 0")]
Probability = Annotated[float, Range(1e-30, 1 - 1e-9, "a number between 0 and 1")]
ListLength = Annotated[
    int, Range(1, MAX_NBEST, f"a whole number from 1 to the limit of {MAX_NBEST}")
]

_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


# Released keys, and their names now.
_RENAMED = {
    "pause_states": "silence_states",
    "pause_weight": "silence_weight",
    "noisy_copies_under": "augment_under_hours",
    "scorers": "neural",
    "copies": "augmentation",
}
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # In C, it is ten times as fast.


# Of what YAML 1.1 reads as a number or a date, these stay text: 12:00:00, 010 and 2026-01-31.
_PLAIN_VALUES = {
    "null": "~|null|Null|NULL",
    "bool": "true|True|TRUE|false|False|FALSE|yes|Yes|YES|no|No|NO|on|On|ON|off|Off|OFF",
    "int": r"[-+]?(0|[1-9][\d_]*)",
    "float": r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF)",
    "merge": "<<",
}


class _Loader(_SafeLoader):
    """YAML in which 1e-3 is a number, and in which no key is repeated or left with no value."""

    yaml_implicit_resolvers: ClassVar = {
        None: [
            (f"tag:yaml.org,2002:{tag}", re.compile(f"({form})$"))
            for tag, form in _PLAIN_VALUES.items()
        ]
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            where = f"line {key.start_mark.line + 1}: {key.value}"
            if str(key.value) in seen:
                raise ValueError(f"{where} is there twice. Merge the two.")
            if value.value == "" and not value.style:
                raise ValueError(f"{where} has no value. Write one, or null, or remove the line.")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = _load(read_text(path).expandtabs(2).replace("\xa0", " "))
    except yaml.YAMLError as error:
        raise UserError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    except ValueError as error:
        raise UserError(f"{path}: {error}") from None
    if not isinstance(content, dict) and content:
        raise UserError(f"{path} must hold `key: value` lines, as conf/recipe.yaml does.")
    return _with_new_names(content or {})


def read_value(text: str) -> Any:
    """One value in YAML, as a command line gives it."""
    try:
        return _load(text)
    except (yaml.YAMLError, ValueError):
        raise UserError(f"`{text}` is not a value. Write it as in YAML: 3, or [1, 2].") from None


def _load(text: str) -> Any:
    """The size is counted first, since aliases can make a few lines stand for a huge value."""
    total, sizes, opened = 0, dict[str | None, int](), list[tuple[str | None, int]]()
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in opened):
                raise ValueError(f"*{event.anchor} is used inside itself. Write its value out.")
            total += sizes.get(event.anchor, 0)
        total += 1
        if total > MAX_YAML_VALUES or len(opened) > MAX_YAML_DEPTH:
            raise ValueError(
                f"with its aliases spelt out, it is past the limit of {MAX_YAML_VALUES} values or "
                f"{MAX_YAML_DEPTH} levels. Make it plainer."
            )
    return yaml.load(text, _Loader)


def value_text(value: Any) -> str:
    """What `read_value` reads as that value."""
    text = yaml.safe_dump([value], default_flow_style=True, width=10**9, sort_keys=False)
    return text.strip()[1:-1]


def value_at(values: Mapping[str, Any], key: str) -> Any:
    """The value of a dotted key, such as `train.leaves`, or None."""
    found: Any = values
    for name in key.split("."):
        found = found.get(name) if isinstance(found, Mapping) else None
    return found


def with_value(values: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy, in which a dotted key has that value."""
    name, _, rest = key.partition(".")
    name = _RENAMED.get(name, name)
    inner = values.get(name)
    if rest:
        value = with_value(inner if isinstance(inner, Mapping) else {}, rest, value)
    return {**values, name: value}


def read_kaldi_options(path: Path) -> dict[str, Any]:
    """The options of a Kaldi front-end file, with underscores in their names."""
    options = {}
    for number, line in numbered_lines(path):
        if line := line.partition("#")[0].strip():
            match = re.fullmatch(r"--([\w-]+)(?:\s*=\s*([\w.+-]+))?", line)
            if not match:
                raise UserError(f"{path}:{number}: write one option a line, as --name=value.")
            options[match[1].replace("-", "_")] = yaml.load(match[2] or "true", _Loader)
    return options


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` laid over `base`, key by key at every depth."""
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = overlay(merged[key], value) if nested else value
    return merged


def parse(kind: Any, value: Any, where: str) -> Any:
    """Build a `kind`, such as a dataclass, from plain values. `where` names them in a message."""
    return _convert(kind, value, where)


def _with_new_names(values: Mapping[str, Any], are_names: bool = False) -> dict[str, Any]:
    """The keys under `systems` and `rescorings` are the user's own names."""
    return {
        key if are_names else _RENAMED.get(key, key): (
            _with_new_names(value, key in ("systems", "rescorings"))
            if isinstance(value, dict)
            else value
        )
        for key, value in values.items()
    }


def _convert(kind: Any, value: Any, where: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if dataclasses.is_dataclass(kind) and isinstance(value, Mapping):
        return _fill(kind, value, where)
    if origin is dict and isinstance(value, Mapping):
        return {str(k): _convert(arguments[1], v, f"{where}.{k}") for k, v in value.items()}
    if origin is tuple and isinstance(value, list | tuple) and value:
        return tuple(_convert(arguments[0], item, where) for item in value)
    if origin is tuple and isinstance(value, str | int | float):
        return (_convert(arguments[0], value, where),)
    if origin in (typing.Union, types.UnionType):
        for choice in arguments:
            if dataclasses.is_dataclass(choice) and isinstance(value, Mapping):
                return _fill(choice, value, where)
            try:
                return _convert(choice, value, where)
            except UserError:
                continue
    elif origin is Annotated:
        if _fits(arguments[0], value) and arguments[1].low <= value <= arguments[1].high:
            return arguments[0](value)
    elif origin is Literal:
        if value in arguments:
            return value
    elif _fits(kind, value):
        return float(value) if kind is float else value
    raise UserError(f"{where} is {value!r}. Make it {_describe(kind)}.")


def _fill(kind: Any, values: Mapping[str, Any], where: str) -> Any:
    hints = typing.get_type_hints(kind, include_extras=True)
    dot = "" if where.endswith(" ") else "."
    for key in values:
        if key not in hints:
            raise UserError(f"{where}{dot}{key} is not a setting. {suggestion(key, hints)}")
    for field in dataclasses.fields(kind):
        if field.name not in values and field.default is dataclasses.MISSING:
            raise UserError(f"{where}{dot}{field.name} is missing. Set it.")
    return kind(**{k: _convert(hints[k], v, f"{where}{dot}{k}") for k, v in values.items()})


def _fits(kind: Any, value: Any) -> bool:
    return type(value) is kind or (kind is float and type(value) is int)


def _describe(kind: Any) -> str:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return arguments[1].description
    if origin is Literal:
        return " or ".join(map(str, arguments))
    if origin is tuple:
        return f"a list, each item {_describe(arguments[0])}"
    if origin in (typing.Union, types.UnionType):
        return " or ".join(map(_describe, arguments))
    return "null" if kind is types.NoneType else _NAMES.get(kind, "a block of `key: value` lines")
