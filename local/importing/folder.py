"""A folder of recordings, in which every file is accounted for."""

import os
from collections.abc import Container, Iterator
from pathlib import Path, PurePath

from digitasr.errors import UserError, raise_faults
from digitasr.formats.audio import audio_info
from digitasr.formats.text import numbered_lines, read_text
from digitasr.parallel import Workers
from importing import names
from importing.found import Found, Item, set_named

_TEXT_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB")
_LISTED_SETS = {"validation_list.txt": "dev", "testing_list.txt": "test"}  # Speech Commands'.


def read_folder(
    root: Path, pattern: str | None, digit_words: Container[str], workers: Workers
) -> Found:
    found = Found()
    files = list(_walk(root, root, set(), found))
    others = [path for path in files if path.suffix not in _TEXT_SUFFIXES]
    paths = []
    for path, fault in zip(others, workers.threads.each(_fault, others, "audio"), strict=True):
        if fault:
            found.left_out[fault].append(str(path.relative_to(root)))
        else:
            paths.append(path)
    if not paths:
        raise UserError(f"{root} holds no audio file that can be read. Check the path.")
    beside = {
        path: next((p for s in _TEXT_SUFFIXES if (p := path.with_suffix(s)).exists()), None)
        for path in paths
    }
    used = {*beside.values(), *(root / name for name in _LISTED_SETS)}
    unused = (path for path in files if path.suffix in _TEXT_SUFFIXES and path not in used)
    found.left_out["text beside no recording"] += [str(path.relative_to(root)) for path in unused]

    sets, plain = _sets_of(root, [path.relative_to(root) for path in paths])
    if pattern:
        readings, how = names.by_pattern(plain, pattern), f"as --names '{pattern}'"
    elif any(beside.values()):
        readings, how = names.speakers_alone(plain)
        how = f"the text is in the file beside each, and {how}"
    else:
        readings, how = names.guessed(plain, digit_words)
    found.notes.append(how)
    faults = []
    for path, name, reading in zip(paths, sets, readings, strict=True):
        if (text := read_text(own) if (own := beside[path]) else reading.text) is None:
            faults.append(
                f"{path} has no transcript. Put it in {path.stem}.txt, or give --names, "
                "such as '{text}/{speaker}_*'."
            )
        else:
            found.items.append(Item(path, text, reading.speaker, name))
    raise_faults(faults)
    return found


def _walk(root: Path, folder: Path, seen: set[Path], found: Found) -> Iterator[Path]:
    """Links are followed, but no folder is entered twice."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=lambda path: (path.is_symlink(), path)):
        name = str(path.relative_to(root))
        if path.name.startswith(".") or path.name in ("__MACOSX", "_background_noise_"):
            found.left_out["hidden, or known to hold no speech"].append(name)
        elif path.is_dir() and (
            path.resolve() in seen or root.resolve().is_relative_to(path.resolve())
        ):
            found.left_out["links to folders that are read already"].append(name)
        elif path.is_dir():
            yield from _walk(root, path, seen, found)
        elif path.is_file():
            yield path
        else:
            found.left_out["broken links, or no files"].append(name)


def _fault(path: Path) -> str | None:
    try:
        audio_info(path)
    except UserError as error:
        kinds = {
            "is truncated": "truncated",
            "is empty": "empty",
            "has no header": "headerless audio",
        }
        return next((why for said, why in kinds.items() if said in str(error)), "not audio")
    return None


def _sets_of(root: Path, paths: list[Path]) -> tuple[list[str], list[PurePath]]:
    """The set that the user put each in, and its path less the folder that says so."""
    listed = {
        os.path.normpath(line): name
        for file, name in _LISTED_SETS.items()
        if (root / file).exists()
        for _, line in numbered_lines(root / file)
    }
    if listed:
        return [listed.get(str(path), "train") for path in paths], list(paths)
    sets, plain = [], []
    for path in paths:
        folder = next(filter(set_named, path.parts[:-1]), None)
        sets.append(set_named(folder or ""))
        plain.append(PurePath(*(part for part in path.parts if part != folder)))
    return sets, plain
