"""The settings of a whole recipe: conf/recipe.yaml, with a user's files laid over it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from digitasr.errors import UserError, suggestion
from digitasr.formats.settings import Values, overlay, value_at, with_value
from digitasr.formats.settings_files import read_yaml
from digitasr.outputs.fingerprints import digest
from digitasr.outputs.record import Record

SHIPPED = "conf/recipe.yaml"
SECTIONS = (
    *(
        "data",
        "features",
        "augmentation",
        "language",
        "align",
        "decode",
        "systems",
        "nbest",
        "nbest_of",
    ),
    *("held_out", "sem", "rescorings", "markov", "verifier", "isolated", "final", "pretrained"),
)
_TRAINING = ("train", "frontend")  # What `decoded_like` does not inherit.

# For each of a step's settings, the dotted keys of the recipe that give it, the last one winning.
# A star stands for the name of the system at hand, as in systems.*.train.
Places = Mapping[str, str]


@dataclass(frozen=True)
class RecipeSettings:
    shipped: Values
    values: Values
    folders: Sequence[Path]  # Where a file that the settings name is looked for.

    @staticmethod
    def read(root: Path, paths: Sequence[Path]) -> "RecipeSettings":
        values = shipped = read_yaml(root / SHIPPED)
        for path in paths:
            values = overlay(values, read_yaml(path))
        where = " and ".join(map(str, paths)) or SHIPPED
        for key in values.keys() - set(SECTIONS):
            raise UserError(f"{where}: {key} is not a setting. {suggestion(key, SECTIONS)}")
        for section in ("systems", "rescorings"):
            entries = values.get(section)
            if not isinstance(entries, dict) or not all(
                isinstance(entry, dict | None) for entry in entries.values()
            ):
                raise UserError(f"{where}: each entry of {section} is a block of keys, or null.")
        return RecipeSettings(shipped, values, [*(path.parent for path in paths), Path(), root])

    def ancestry(self, section: str, name: str) -> list[str]:
        """An entry's name, the name of the entry that it is like, and so on."""
        names, entries = [name], self.values[section]
        while parent := _parent(entries.get(names[-1]) or {}):
            if parent in names:
                raise UserError(f"{section}.{name} is like itself in the end. Break that circle.")
            names.append(parent)
        return names

    def line_of(self, system: str) -> str:
        """The shipped system whose line of run.sh makes this one."""
        names = self.ancestry("systems", system)
        return next((name for name in names if name in self.shipped["systems"]), names[-1])

    def entry(self, section: str, name: str, up_to: str = "") -> Values:
        """An entry with all that it inherits, or only from `up_to` on."""
        own = self.values[section].get(name) or {}
        if name == up_to or not (parent := self.ancestry(section, name)[1:]):
            return own
        inherited = self.entry(section, parent[0], up_to)
        if "like" not in own:
            inherited = {key: value for key, value in inherited.items() if key not in _TRAINING}
        return overlay(inherited, own)

    def at(self, places: Places, name: str, own_only: bool = False) -> Values:
        """What the recipe gives of a step's settings, in the step's own keys.

        With `own_only`, it is just what the entries say that share this system's line.
        """
        up_to = self.line_of(name) if own_only else ""
        entries = {each: {"*": self.entry(each, name, up_to)} for each in ("systems", "rescorings")}
        values, found = entries if own_only else self.values | entries, Values()
        for key, sources in places.items():
            for source in sources.split():
                if (value := value_at(values, source, ...)) is not ...:
                    found = overlay(found, with_value({}, key, value))
        return found

    def stamp(self, places: Places, name: str) -> Values:
        """Where a step looked in these settings and what it found, for its output's record."""
        return {"places": places, "name": name, "found": digest(self.at(places, name))}

    def difference(self, record: Record) -> str | None:
        """A phrase that says so, if an output was made with other settings than these."""
        then = record.read().get("configuration")
        is_other = (
            then and isinstance(then, dict) and then != self.stamp(then["places"], then["name"])
        )
        return "was made with other settings" if is_other else None


def _parent(entry: Values) -> str:
    return str(entry.get("like") or entry.get("decoded_like") or "")
