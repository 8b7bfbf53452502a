"""Reading conf/recipe.yaml with the user's file laid over it, and checking what they name."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from digitasr.errors import UserError, suggestion
from digitasr.formats.settings import (
    overlay,
    parse,
    read_yaml,
)
from digitasr.scripting.defaults import Values, shipped_recipe
from stages.config import Config, System
from stages.methods import METHODS, MONOPHONES, PHONES

_RESERVED = (
    "lang",
    "features",
    "figures",
    "log",
    "sem",
    "word_profile",
    "markov",
    "verifier",
    "isolated",
    "final",
    "final_alone",
)


@dataclass(frozen=True)
class Stages:
    """conf/stages.yaml."""

    systems: tuple[int, ...]
    last: int
    parts: dict[str, int]


@cache
def read_stages(root: Path) -> Stages:
    return parse(Stages, read_yaml(root / "conf/stages.yaml"), "conf/stages.yaml: ")


def read_config(root: Path, changes: Path | None) -> tuple[Config, Values]:
    """The checked settings, and the same as plain values, with every entry filled in."""
    known = shipped_recipe(root)
    values = overlay(known, read_yaml(changes)) if changes else dict(known)
    where = f"{changes or 'conf/recipe.yaml'}: "
    for section in ("systems", "rescorings"):
        if isinstance(values[section], dict):
            values[section] = _inherit(values[section], known[section], f"{where}{section}")
    if isinstance(values["systems"], dict) and isinstance(values["rescorings"], dict):
        _drop_orphans(values["systems"], values["rescorings"])
    if isinstance(values["systems"], dict) and isinstance(values["decode"], dict):
        common = {"decode": values["decode"]}
        values["systems"] = {k: overlay(common, v) for k, v in values["systems"].items()}
    config = parse(Config, values, where)

    systems: dict[str, System] = {}
    for name, system in config.systems.items():
        if system.stage not in (stages := read_stages(root).systems):
            allowed = " or ".join(map(str, stages))
            raise UserError(f"{where}systems.{name}.stage is {system.stage}. Make it {allowed}.")
        systems[name] = _checked(system, systems, f"{where}systems.{name}")
    named = {
        "sem.source": (config.sem.source, PHONES),
        "final.source": (config.final.source, PHONES),
        "markov.source": (config.markov.source, MONOPHONES),
        "markov.reference": (config.markov.reference, PHONES),
        "verifier.source": (config.verifier.source, PHONES),
        "verifier.targets": (config.verifier.targets, MONOPHONES),
        **{f"nbest_of.{name}": (name, tuple(METHODS)) for name in config.nbest_of},
        **{f"rescorings.{k}.source": (v.source, PHONES) for k, v in config.rescorings.items()},
    }
    for key, (name, methods) in named.items():
        _check_method(name, methods, systems, f"{where}{key}")
    _check_keys(config.final.tune, ["graph", "words"], f"{where}final.tune")
    _check_keys(config.markov.scales, known["markov"]["scales"], f"{where}markov.scales")
    _check_keys(config.markov.tune, known["markov"]["tune"], f"{where}markov.tune")
    for task, axes in config.markov.tune.items():
        _check_keys(axes, ["graph", "words"], f"{where}markov.tune.{task}")
    kinds = known["final"]["calibration"]["weights"]
    _check_keys(config.final.calibration.weights, kinds, f"{where}final.calibration.weights")
    return replace(config, systems=systems), values


def _inherit(entries: dict[str, Any], known: dict[str, Any], where: str) -> dict[str, Any]:
    """Fill in each entry that is `like` an earlier one, and drop those set to null.

    `train` and `frontend` belong to a method, so an entry of another method gets neither.
    """
    resolved: dict[str, Any] = {}
    for name, entry in entries.items():
        if name not in known and not (
            isinstance(entry, dict) and entry.keys() & {"like", "source", "method"}
        ):
            raise UserError(
                f"{where}.{name} does not exist. {suggestion(name, known)} "
                "A new entry starts with `like: NAME`."
            )
        if not str(name).isidentifier() or name in _RESERVED:
            raise UserError(f"{where}.{name} cannot name a directory of its own. Rename it.")
        if entry is None:
            continue
        if not isinstance(entry, dict):
            raise UserError(f"{where}.{name} must be a block of `key: value` lines, or null.")
        parent = str(entry.get("like", ""))
        if entry.get("optional") and parent in entries and entries[parent] is None:
            continue
        if parent and parent not in resolved:
            raise UserError(
                f"{where}.{name}.like: no earlier {parent}. {suggestion(parent, resolved)}"
            )
        own = {key: value for key, value in entry.items() if key != "like"}
        inherited = resolved.get(parent, {})
        if own.get("method", inherited.get("method")) != inherited.get("method"):
            inherited = {k: v for k, v in inherited.items() if k not in ("train", "frontend")}
        resolved[name] = overlay(inherited, own)
    return resolved


def _drop_orphans(systems: dict[str, Any], rescorings: dict[str, Any]) -> None:
    """The optional entries whose source is gone."""
    for entries in (systems, rescorings):
        for name, entry in list(entries.items()):
            if entry.get("optional") and str(entry.get("source")) not in systems:
                del entries[name]


def _checked(system: System, earlier: dict[str, System], where: str) -> System:
    if system.method not in METHODS:
        raise UserError(f"{where}.method is unknown. {suggestion(system.method, METHODS)}")
    method = METHODS[system.method]
    if method.sources:
        _check_method(system.source, method.sources, earlier, f"{where}.source")
    if method.has_frontend != (system.frontend is not None):
        raise UserError(f"{where}: {'set' if method.has_frontend else 'remove'} its frontend.")
    _check_keys(system.tune, ["graph", "words"], f"{where}.tune")
    return replace(system, train=parse(method.settings, system.train, f"{where}.train"))


def _check_method(
    name: str | None, methods: tuple[str, ...], systems: dict[str, System], where: str
) -> None:
    fitting = [key for key, system in systems.items() if system.method in methods]
    if name not in fitting:
        raise UserError(
            f"{where} must be an earlier system of the method {' or '.join(methods)}. "
            f"{suggestion(name, fitting)}"
        )


def _check_keys(given: Iterable[str], known: Collection[str], where: str) -> None:
    for name in given:
        if name not in known:
            raise UserError(f"{where}.{name} is unknown. {suggestion(name, known)}")
