#!/usr/bin/env python3
"""Check the recipe's settings, and print what the lines of run.sh look up, as `key value`."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from digitasr.errors import UserError, suggestion
from digitasr.formats.settings import Several, parse, value_at
from digitasr.formats.settings_files import value_text
from digitasr.messages import Parser, explained
from digitasr.outputs.record import Record
from digitasr.scripting.recipe_settings import RecipeSettings
from running.checking import SOURCES, check_entries, check_values, lines_of

log = logging.getLogger(__name__)

Lines = Iterator[tuple[str, object]]
_RESCORING_STAGE = 11


def of_systems(recipe: RecipeSettings) -> Lines:
    systems = recipe.values["systems"]
    lines: dict[str, list[str]] = {name: [] for name in recipe.shipped["systems"]}
    kinds, multi_kinds = [value_at(recipe.values, "sem.frontend.features", "")], []
    yield from [("features.sem", kinds[0])] * bool(kinds[0])
    for name in systems:
        entry = recipe.entry("systems", name)
        is_orphan = entry.get("optional") and systems[recipe.line_of(name)] is None
        if systems[name] is None or is_orphan:
            continue
        lines.setdefault(recipe.line_of(name), []).append(name)
        if kind := value_at(entry, "frontend.features"):
            yield f"features.{name}", kind
            kinds.append(kind)
        if parse(bool, entry.get("multi_condition", False), f"systems.{name}.multi_condition"):
            yield f"multi_condition.{name}", "true"
            multi_kinds.append(kind or "")
        yield f"score.{name}", entry.get("score", "")
    yield from ((f"like.{line}", " ".join(names)) for line, names in lines.items())
    yield "dropped", " ".join(name for name in systems if systems[name] is None)
    yield from (("kinds", " ".join(kinds)), ("multi_kinds", " ".join(multi_kinds)))


def of_rescorings(recipe: RecipeSettings, unlearnt: Sequence[str]) -> Lines:
    """Rows are listed by their source. `unlearnt` are the scores that the edge models lack."""
    rows, needed = defaultdict[str, list[str]](list), {recipe.values["sem"]["source"]}
    for name in (name for name, own in recipe.values["rescorings"].items() if own is not None):
        entry = recipe.entry("rescorings", name)
        source, tune = entry["source"], entry["tune"]
        is_idle = not entry.get("headline", True) and set(tune) & set(unlearnt)
        if not entry.get("optional"):
            needed.add(source)
        elif is_idle or _is_dropped(recipe, source):
            continue
        rows[source].append(name)
        yield f"headline.{name}", value_text(entry.get("headline", True))
        options = "--oracle true" if tune == "oracle" else _options(tune, unlearnt)
        yield f"weights.{name}", options + " --one-of true" * (entry.get("one_of") is True)
    yield from ((f"rows_of.{source}", " ".join(names)) for source, names in rows.items())
    yield from (
        ("rescored", " ".join([*rows, *needed - rows.keys()])),
        ("needed", " ".join(needed)),
    )


def _options(tune: dict[str, object], unlearnt: Sequence[str]) -> str:
    lists = {name: value_text(each).strip("[]").replace(" ", "") for name, each in tune.items()}
    return " ".join(f"--tune {name}={each}" for name, each in lists.items() if name not in unlearnt)


def _is_dropped(recipe: RecipeSettings, system: str) -> bool:
    return recipe.values["systems"].get(system, {}) is None


def main() -> None:
    parser = Parser(description=__doc__)
    parser.add_argument("--recipe", type=Path, action="append", default=[], help="a user's file")
    parser.add_argument("--stage", type=int, default=0, help="the first of the run")
    parser.add_argument("run", type=Path, help="run.sh")
    parser.add_argument("exp", type=Path)
    given = parser.parse_args()
    recipe, lines = RecipeSettings.read(root := given.run.parent, given.recipe), lines_of(given.run)
    check_entries(recipe, lines)
    check_values(recipe, root)
    found = {key: value_at(recipe.values, key) for key in SOURCES}
    rows = (recipe.entry("rescorings", name) for name in recipe.values["rescorings"])
    named = {*found.values(), *(row["source"] for row in rows if row and not row.get("optional"))}
    nbest_of = parse(Several[str], recipe.values["nbest_of"], "nbest_of")
    systems = [name for name, entry in recipe.values["systems"].items() if entry is not None]
    for name in map(str, named | set(nbest_of) - set(recipe.shipped["nbest_of"])):
        if _is_dropped(recipe, name) or not (name in systems or f"$exp/{name}" in lines):
            raise UserError(
                f"the settings name {name} as a source, and there is no such system. "
                f"{suggestion(name, systems)}"
            )
    # Version 0.1 learnt no scores from N-best lists, and its edge models may still be in use.
    is_old = (
        given.stage == _RESCORING_STAGE and "digest" in Record(given.exp / "sem", "model").read()
    )
    if is_old:
        log.info("the scores `wrong` and `pairs` are left out. --stage 10 would learn them")
    found |= [*of_systems(recipe), *of_rescorings(recipe, ("wrong", "pairs") * is_old)]
    found |= {
        key: value_at(recipe.values, key) or "" for key in ("language.lexicon", "language.arpa")
    }
    found["data.allow_commands"] = value_text(value_at(recipe.values, "data.allow_commands", True))
    print(
        *(f"{key} {value}" for key, value in found.items()),
        "nbest_of " + " ".join(nbest_of),
        sep="\n",
    )


if __name__ == "__main__":
    with explained("run.sh"):
        main()
