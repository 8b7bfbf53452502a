#!/usr/bin/env python3
"""Print every setting with its default, under the key that it has in `./run.sh --config FILE`.

A system that is not shown takes the keys of one that the same step makes.
"""

from pathlib import Path

from digitasr.formats.settings import Values, described, with_value
from digitasr.scripting.running import recipe_root, run, script_parser
from digitasr.scripting.step_settings import as_yaml
from running.scripts import all_settings


def every_setting(root: Path) -> Values:
    """A tree of the recipe's keys, whose leaves are each a default and its description."""
    tree, found = Values(), []
    for _, kind in all_settings(root):
        own = {key: (value, text) for key, value, text in described(kind())}
        for key, sources in kind.places().items():
            found.append((sources.split()[0].replace("*", kind.USUAL), own[key]))
        shown = kind.FOR_WORDS.keys() & {"decode", "tune", "true_length"}
        found += [(f"systems.word.{key}", (kind.FOR_WORDS[key], "")) for key in shown]
    for key, leaf in sorted(found, key=lambda pair: -pair[0].count(".")):  # A whole block wins.
        if not key.startswith("rescorings") and (key != "data" or "data" not in tree):
            tree = with_value(tree, key, leaf)
    return tree


def show(tree: Values, depth: int = 0) -> None:
    for name, branch in sorted(tree.items()):
        if isinstance(branch, dict):
            print(f"{'  ' * depth}{name}:")
            show(branch, depth + 1)
        else:
            print(*as_yaml(name, branch[0], branch[1], depth), sep="\n")


def main() -> None:
    script_parser(__doc__).parse_args()
    show(every_setting(recipe_root(Path(__file__))))


if __name__ == "__main__":
    run(main)
