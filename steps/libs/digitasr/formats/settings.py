"""Typed settings. Each set of them is a frozen dataclass, which pydantic fills and checks.

Beams, weights and penalties are in natural-log likelihood, unscaled. In a description, "ours" marks
a choice that the paper at hand leaves open.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, TypeVar

from annotated_types import Ge, Gt, Le, Lt

from digitasr.errors import UserError, suggestion
from digitasr.limits import MAX_NBEST

Kind = TypeVar("Kind")
Values = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class _Check:
    """A function that pydantic calls before it checks a value's type."""

    function: Any

    def __get_pydantic_core_schema__(self, kind: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_before_validator_function(self.function, handler(kind))


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Make it a number.")
    return value


def _list(value: object) -> object:
    if value == []:
        raise ValueError("Give one item or more.")
    return value if isinstance(value, list | tuple) else [value]


Count = Annotated[int, Ge(1), _Check(_number)]
Natural = Annotated[int, Ge(0), _Check(_number)]
Positive = Annotated[float, Gt(0), _Check(_number)]
NonNegative = Annotated[float, Ge(0), _Check(_number)]
Probability = Annotated[float, Gt(0), Lt(1)]
ListLength = Annotated[int, Ge(1), Le(MAX_NBEST), _Check(_number)]
# A list of one may be written as its item.
Several = Annotated[tuple[Kind, ...], _Check(_list)]


def setting(default: Any, description: str) -> Any:
    """A field of a settings class, with the words that `--help` shows for it."""
    return dataclasses.field(default_factory=lambda: default, metadata={"description": description})


def only(*names: str) -> _Check:
    """Annotates a dict that may have no other keys than these."""

    def check(value: object) -> object:
        for key in value.keys() - set(names) if isinstance(value, Mapping) else ():
            raise ValueError(f"It cannot have {key}. {suggestion(key, names)}")
        return value

    return _Check(check)


def parse(kind: Any, value: Any, where: str) -> Any:
    """Build a `kind`, such as a dataclass, from plain values. `where` names them in a message."""
    from pydantic import ValidationError  # Slow to import.

    try:
        return _adapter(kind).validate_python([value])[0]
    except ValidationError as error:
        raise UserError(_message(kind, error.errors(), where)) from None


def described(settings: Any, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Each setting of an instance, at any depth: its dotted key, its value and its description."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        yield prefix + field.name, value, field.metadata.get("description", "")
        if dataclasses.is_dataclass(value):
            yield from described(value, f"{prefix}{field.name}.")


def leaves(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is not a block of others, with its dotted key."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def value_at(values: Mapping[str, Any], key: str, default: Any = None) -> Any:
    """The value of a dotted key, such as `train.leaves`."""
    found: Any = values
    for name in key.split("."):
        found = found.get(name, default) if isinstance(found, Mapping) else default
    return found


def with_value(values: Mapping[str, Any], key: str, value: Any) -> Values:
    """A copy of the values, in which a dotted key has that value."""
    name, _, rest = key.partition(".")
    inner = values.get(name)
    if rest:
        value = with_value(inner if isinstance(inner, Mapping) else {}, rest, value)
    return {**values, name: value}


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Values:
    """`changes` laid over `base`, key by key at every depth."""
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = overlay(merged[key], value) if nested else value
    return merged


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(list[kind], config={"extra": "forbid"})


def _message(kind: Any, errors: list[Any], where: str) -> str:
    """A message on the deepest of pydantic's errors. A union gives one for each type."""

    def place(error: Any) -> list[str]:
        names = (part for part in error["loc"][1:] if part not in ("int", "float", "str", "bool"))
        return [name for name in names if str(name).isidentifier()]

    error = max(errors, key=lambda each: len(place(each)))
    *outer, name = place(error) or [""]
    key = where + "." * (bool(name) and where[-1:] not in ("", " ")) + ".".join(place(error))
    if error["type"] == "unexpected_keyword_argument":
        for part in outer:
            kind = kind.__dataclass_fields__[part].type
            kind = next(filter(dataclasses.is_dataclass, getattr(kind, "__args__", [kind])))
        known = (field.name for field in dataclasses.fields(kind))
        return f"{key} is not a setting. {suggestion(name, known)}"
    if error["type"] == "missing":
        return f"{key} is missing. Set it."
    said = (e["msg"].partition(", unable")[0] for e in errors if place(e) == place(error))
    cure = " or ".join(dict.fromkeys(said)).replace("or Input should be", "or")
    cure = cure.replace("Input should be", "Make it").removeprefix("Value error, ").rstrip(".")
    cure = cure.replace("valid integer", "whole number").replace("valid ", "")
    return f"{key} is {error['input']!r}. {cure}."
