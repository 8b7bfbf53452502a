"""How a run was made: its command, the version, and the settings that are not the defaults."""

from collections.abc import Iterator

from digitasr import __version__
from digitasr.formats.settings import leaves
from digitasr.formats.settings_files import value_text
from digitasr.report.document import Block, Commands
from digitasr.scripting.recipe_settings import RecipeSettings


def provenance(command: str, recipe: RecipeSettings) -> Iterator[Block]:
    shipped = dict(leaves(recipe.shipped))
    changed = [
        f"`{key}: {value_text(value)}`"
        for key, value in leaves(recipe.values)
        if shipped.get(key, ...) != value
    ]
    yield Commands([command])
    settings = f"these settings: {', '.join(changed)}" if changed else "the default settings"
    yield f"Made by that command, with digitasr {__version__} and {settings}."
