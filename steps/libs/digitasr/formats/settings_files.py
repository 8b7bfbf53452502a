"""Settings files: YAML, and Kaldi's `--name=value` lines."""

import json
import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from digitasr.errors import UserError
from digitasr.formats.text import numbered_lines, read_text
from digitasr.limits import MAX_YAML_DEPTH, MAX_YAML_VALUES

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
    return content or {}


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
    text = yaml.safe_dump(
        [json.loads(json.dumps(value))], default_flow_style=True, width=10**9, sort_keys=False
    )
    return text.strip()[1:-1]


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
