"""A folder of recordings, in which every file is accounted for."""

import os
from collections.abc import Container, Iterator, Sequence
from pathlib import Path, PurePath

from digitasr.errors import UserError, raise_faults
from digitasr.formats.audio import rate_and_seconds
from digitasr.formats.text import numbered_lines
from digitasr.importing import names
from digitasr.importing.found import Found, Item, set_named
from digitasr.importing.labels import read_master, read_transcript
from digitasr.parallel import Workers

_TEXT_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB")
_LISTED_SETS = {"validation_list.txt": "dev", "testing_list.txt": "test"}  # Speech Commands'.


def is_master(path: Path) -> bool:
    return path.suffix.lower() == ".mlf"


def read_folder(
    source: Path, pattern: str | None, digit_words: Container[str], workers: Workers
) -> Found:
    """`source` is the folder, or a master label file in it."""
    found, root = Found(), source if source.is_dir() else source.parent
    files = list(_walk(root, root, set(), found))
    paths = _recordings(root, files, found, workers)
    masters = list(filter(is_master, files)) if source.is_dir() else [source]
    if masters:
        texts, listed_sets = _from_masters(root, masters, paths, found)
        paths, where = [path for path in paths if path in texts], "the master label file"
    else:
        texts, listed_sets = _from_files_beside(root, files, paths, found), {}
        where = "the file beside each"

    relative = [path.relative_to(root) for path in paths]
    sets, plain = _sets_of(root, relative, pattern, () if texts else digit_words)
    if pattern:
        readings, how = names.by_pattern(plain, pattern), f"as --names '{pattern}'"
    elif texts:
        readings, how = names.speakers_alone(plain)
        how = f"the text is in {where}, and {how}"
    else:
        readings, how = names.guessed(plain, digit_words)
    found.notes.append(how)
    faults = []
    for path, name, reading in zip(paths, sets, readings, strict=True):
        if (text := texts.get(path, reading.text)) is None:
            faults.append(
                f"{path} has no transcript. Put it in {path.stem}.txt, or give --names, "
                "such as '{text}/{speaker}_*'."
            )
        else:
            found.items.append(Item(path, text, reading.speaker, name or listed_sets.get(path, "")))
    raise_faults(faults)
    return found


def _recordings(root: Path, files: Sequence[Path], found: Found, workers: Workers) -> list[Path]:
    others = [path for path in files if path.suffix not in _TEXT_SUFFIXES and not is_master(path)]
    paths = []
    for path, fault in zip(others, workers.threads.each(_fault, others, "audio"), strict=True):
        if fault:
            found.left_out[fault].append(str(path.relative_to(root)))
        elif found.can_list(path):
            paths.append(path)
    if not paths:
        raise UserError(f"{root} holds no audio file that can be read. Check the path.")
    return paths


def _from_files_beside(
    root: Path, files: Sequence[Path], recordings: Sequence[Path], found: Found
) -> dict[Path, str]:
    beside = {
        path: next((p for s in _TEXT_SUFFIXES if (p := path.with_suffix(s)).exists()), None)
        for path in recordings
    }
    used = {*beside.values(), *(root / name for name in _LISTED_SETS)}
    unused = (path for path in files if path.suffix in _TEXT_SUFFIXES and path not in used)
    found.left_out["text beside no recording"] += [str(path.relative_to(root)) for path in unused]
    return {path: read_transcript(file) for path, file in beside.items() if file}


def _from_masters(
    root: Path, masters: Sequence[Path], recordings: Sequence[Path], found: Found
) -> tuple[dict[Path, str], dict[Path, str]]:
    """Each recording's transcript, and its set if its master label file is named after one."""
    texts, sets = dict[Path, str](), dict[Path, str]()
    for master in masters:
        own, unmatched = read_master(master, recordings)
        if differing := [path for path, text in own.items() if texts.get(path, text) != text]:
            raise UserError(
                f"{master} and another master label file differ on {differing[0]}. Give the one "
                "that holds the words, in place of the folder."
            )
        texts |= own
        sets |= dict.fromkeys(own, name) if (name := set_named(master.stem)) else {}
        found.left_out["labels of no recording"] += unmatched
    if not texts:
        raise UserError(f"{masters[0]} labels no recording below {root}. Move it above them.")
    unlabelled = (str(path.relative_to(root)) for path in recordings if path not in texts)
    found.left_out["in no master label file"] += unlabelled
    return texts, sets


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
        rate_and_seconds(path)
    except UserError as error:
        kinds = {
            "is truncated": "truncated",
            "is empty": "empty",
            "has no header": "headerless audio",
        }
        return next((why for said, why in kinds.items() if said in str(error)), "not audio")
    return None


def _sets_of(
    root: Path, paths: list[Path], pattern: str | None, digit_words: Container[str]
) -> tuple[list[str], list[PurePath]]:
    """The set that the user put each in, and its path less the folder that says so.

    With no folder for train, one such as `Val` may as well be a speaker's, and the user is asked.
    """
    listed = {
        os.path.normpath(line): name
        for file, name in _LISTED_SETS.items()
        if (root / file).exists()
        for _, line in numbered_lines(root / file)
    }
    if listed:
        return [listed.get(str(path), "train") for path in paths], list(paths)
    depth = pattern.count("/") + 1 if pattern else 1
    folders = [next(filter(set_named, path.parts[:-depth]), "") for path in paths]
    sets = list(map(set_named, folders))
    if "train" not in sets and len(set(folders)) > 1:
        path, folder = next(pair for pair in zip(paths, folders, strict=True) if pair[1])
        raise names.set_or_speaker(path, folder, pattern, digit_words)
    plain = [
        PurePath(*(part for part in path.parts if part != folder))
        for path, folder in zip(paths, folders, strict=True)
    ]
    return sets, plain
