"""Reading a folder or a list, whichever a user's source is."""

from collections.abc import Container
from pathlib import Path

from digitasr.importing.folder import is_master, read_folder
from digitasr.importing.found import Found, set_named
from digitasr.importing.lists import lists_in, read_list
from digitasr.parallel import Workers


def read_source(
    source: Path, pattern: str | None, digit_words: Container[str], workers: Workers
) -> Found:
    if not (source.is_dir() or is_master(source)):
        return read_list(source, digit_words)
    if pattern or is_master(source) or not (lists := lists_in(source)):
        return read_folder(source, pattern, digit_words, workers)
    found = Found()
    for path in lists:
        own = read_list(path, digit_words, set_named(path.stem))
        found.items += own.items
        found.notes += own.notes
        for why, names in own.left_out.items():
            found.left_out[why] += [name for name in names if name not in found.left_out[why]]
    used = {*lists, *(item.path for item in found.items)}
    unlisted = (path for path in sorted(source.rglob("*")) if path.is_file() and path not in used)
    found.left_out["in no list of a set"] += [str(path.relative_to(source)) for path in unlisted]
    return found
