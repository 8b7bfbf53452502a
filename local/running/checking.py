"""Checking a user's settings before the run, so that none is mistyped or goes unused."""

import re
from dataclasses import asdict
from pathlib import Path

from digitasr.errors import UserError, suggestion
from digitasr.formats.settings import Values, leaves, overlay, parse, value_at
from digitasr.scripting.recipe_settings import RecipeSettings
from digitasr.scripting.step_settings import StepSettings
from running.scripts import all_settings

SOURCES = (
    "sem.source",
    "final.source",
    "markov.source",
    "markov.reference",
    "verifier.source",
    "verifier.targets",
)
_OF_THE_SCRIPT = {  # The keys that run.sh looks up, and no step.
    *SOURCES,
    "nbest_of",
    *(f"systems.*.{key}" for key in ("like", "decoded_like", "multi_condition", "optional")),
    *(f"rescorings.*.{key}" for key in ("like", "source", "headline", "optional")),
}
_RESERVED = (
    *("lang", "features", "figures", "log", "sem", "word_profile", "markov", "verifier"),
    *("isolated", "final", "final_alone", "pretrained", "junctions", "tables", "data"),
)
_STEP_OF_METHOD = {
    "monophones": "train_mono.py",
    "triphones": "train_deltas.py auto auto",
    "lda_mllt": "train_lda_mllt.py auto auto",
    "sat": "train_sat.py auto auto",
    "whole_words": "train_words.py",
    "discriminant": "train_gradient.py",
    "needed_mixtures": "train_mixtures.py",
    "copy": "align_si.py",
}


def lines_of(run: Path) -> str:
    """The commands of run.sh and of the papers' scripts."""
    paths = [run, *sorted(run.parent.glob("local/run_*.sh"))]
    return re.sub(r"(?m)(^| )#.*|^if stage .*", "", "".join(p.read_text("utf-8") for p in paths))


def check_entries(recipe: RecipeSettings, lines: str) -> None:
    for section in ("systems", "rescorings"):
        entries = recipe.values[section]
        for name, entry in entries.items():
            where, is_new = f"{section}.{name}", name not in recipe.shipped[section]
            if not str(name).isidentifier() or name in _RESERVED:
                raise UserError(f"{where} cannot name a directory of its own. Rename it.")
            if section == "systems" and (
                gone := (entry or {}).keys() & {"stage", "method", "source"}
            ):
                raise UserError(
                    f"{where}.{min(gone)} is no setting now. {_line_for(name, entry, lines)}"
                )
            for parent in recipe.ancestry(section, name)[1:]:
                if parent not in entries:
                    raise UserError(f"{where}.like: no {parent}. {suggestion(parent, entries)}")
            if section == "rescorings":
                is_made = {"source", "tune"} <= recipe.entry(section, name).keys()
            else:
                is_made = _has_line(name, recipe.line_of(name), lines)
            if is_new and not is_made:
                known = suggestion(name, recipe.shipped[section])
                raise UserError(f"no line makes {where}. {known} A new entry has `like: NAME`.")
            if not is_made and entry and entry != recipe.shipped[section][name]:
                raise UserError(
                    f"{where} is set, and no line makes it. Remove it, or add the line."
                )


def check_values(recipe: RecipeSettings, root: Path) -> None:
    """Each key must be some step's, and its value must suit that step."""
    shipped = dict(leaves(recipe.shipped))
    changed = {k: v for k, v in leaves(recipe.values) if shipped.get(k, ...) != v}
    for key in changed:
        general = re.sub(r"^(systems|rescorings)\.[^.]+", r"\1.*", key)
        if general not in _OF_THE_SCRIPT and not general.endswith("*"):
            _check_value(recipe, key, general, root)


def _check_value(recipe: RecipeSettings, key: str, general: str, root: Path) -> None:
    """If no step takes it, the complaint is that of the one which usually makes the system."""
    name, errors, known = key.split(".")[1] if "." in key else "", [], set(_OF_THE_SCRIPT)
    for _, kind in all_settings(root):
        for own, source in _places(kind):
            known.add(source)
            if not f"{general}.".startswith(f"{source}."):
                continue
            try:
                parse(kind, overlay(asdict(kind()), recipe.at({own: source}, name)), "")
                return
            except UserError as error:
                errors.append((kind.USUAL, str(error).replace(own, source.replace("*", name), 1)))
    if not errors:
        raise UserError(f"{key} is not a setting. {suggestion(general, known)}")
    ancestry = recipe.ancestry("systems", name)
    raise UserError(min(errors, key=lambda each: each[0] not in ancestry)[1])


def _places(kind: type[StepSettings]) -> list[tuple[str, str]]:
    return [(own, source) for own, sources in kind.places().items() for source in sources.split()]


def _has_line(name: str, line: str, lines: str) -> bool:
    """Whether a loop runs over the systems like `line`, or a line names the system's directory."""
    loops = rf"like {line}\)|\$exp/{name}\b|for \w+ in [\w ]*\b{line}\b"
    return bool(re.search(loops, lines))


def _line_for(name: str, entry: Values, lines: str) -> str:
    """The words of run.sh that do what an entry's `stage`, `method` and `source` used to."""
    line = re.search(rf"like {entry.get('like', name)}\).*?steps/(\S+( auto auto)?)", lines, re.S)
    script = line[1] if line else _STEP_OF_METHOD["triphones"]
    if method := entry.get("method"):
        script = _STEP_OF_METHOD.get(method, f"train_{method}.py")
    source = f' "$exp/{entry.get("source", "SOURCE")}"' * (script != "train_mono.py")
    feats = f"${value_at(entry, 'frontend.features', 'mfcc')}"
    return (
        f"Take it out, and in stage {entry.get('stage', 'N')} of run.sh write:\n"
        f'  step steps/{script} "{feats}/train" "$lang"{source} "$exp/{name}"\n'
        f'  decode steps/decode.py "{feats}" "$exp/{name}"'
    )
