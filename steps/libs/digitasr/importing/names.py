"""Transcripts and speakers from the names of files and folders."""

import re
import shlex
from collections import defaultdict
from collections.abc import Container, Sequence
from pathlib import PurePath
from typing import NamedTuple

from digitasr.errors import UserError

_SEPARATORS = r"[_\-\s]+"
_PLACES = {"{text}": "(?P<text>[^/]+?)", "{speaker}": "(?P<speaker>[^/]+?)", "*": "[^/]*?"}
_SPEECH_COMMANDS = "{text}/{speaker}_nohash_*"
# Folders that hold speakers' folders, as those of TIDIGITS and TIMIT do.
_GROUPS = re.compile(r"[mf]|(fe)?males?|(wo)?m[ae]n|boys?|girls?|adults?|child(ren)?|dr\d", re.I)


class Reading(NamedTuple):
    text: str | None = None
    speaker: str = ""


def by_pattern(paths: Sequence[PurePath], names: str) -> list[Reading]:
    """The pattern is of the end of a path. If it has no speaker, that is the folder above it."""
    pieces = re.split(r"(\{text\}|\{speaker\}|\*)", re.sub(r"\.\w+$", "", names))
    try:
        pattern = re.compile("".join(_PLACES.get(piece) or re.escape(piece) for piece in pieces))
    except re.error:
        raise UserError("--names may have {text} and {speaker} once each.") from None
    if unknown := re.search(r"\{(?!text\}|speaker\}).*?\}", names):
        raise UserError(f"--names has {unknown[0]}. It knows {{text}}, {{speaker}} and *.")
    depth, readings = names.count("/") + 1, []
    above = _folders([PurePath(*path.parts[:-depth], "_") for path in paths])
    if "{speaker}" not in names:
        _ask_which_folder(paths, names)
    for path, folder in zip(paths, above, strict=True):
        match = pattern.fullmatch("/".join(path.with_suffix("").parts[-depth:]))
        fields = match.groupdict() if match else {}
        text = fields.get("text") and re.sub(_SEPARATORS, " ", fields["text"])
        readings.append(Reading(text, fields.get("speaker", folder)))
    return readings


def speakers_alone(paths: Sequence[PurePath]) -> tuple[list[Reading], str]:
    """The speakers of recordings that have transcripts, and a phrase on how they were found."""
    firsts = [tokens[0] if tokens[1:] else "" for tokens in map(_tokens, paths)]
    if any(folders := _folders(paths)):
        _ask_if_names_hold_speakers(
            paths, firsts, folders, ["{speaker}/*", _with_places(paths[0], [], 0)]
        )
        _ask_which_folder(paths, "*")
        return [Reading(None, folder) for folder in folders], "the speaker is the folder"
    return [Reading(None, first) for first in firsts], "the speaker starts the file's name"


def guessed(paths: Sequence[PurePath], digit_words: Container[str]) -> tuple[list[Reading], str]:
    """What each path says, and a phrase on how it was read. If in doubt, the user is asked."""
    if all("_nohash_" in path.name and path.parent.name for path in paths):
        return by_pattern(
            paths, _SPEECH_COMMANDS
        ), f"as Speech Commands, --names '{_SPEECH_COMMANDS}'"
    folders, runs = _folders(paths), [_said_run(path, digit_words) for path in paths]
    tokens = list(map(_tokens, paths))
    texts = [" ".join(own[n] for n in run) or None for own, run in zip(tokens, runs, strict=True)]
    places = [_speakers_place(own, run, digit_words) for own, run in zip(tokens, runs, strict=True)]
    named = [
        own[place] if place is not None else "" for own, place in zip(tokens, places, strict=True)
    ]
    example = max(range(len(paths)), key=lambda n: len(runs[n]) > 0)
    by_name = _with_places(paths[example], runs[example], places[example])
    by_folder = "{text}/" + _with_places(paths[example], [], places[example])

    parents = [path.parent.name for path in paths]
    if any(folders) and parents == texts:
        folders = [""] * len(paths)
    elif any(folders):
        is_word = [
            name.lower() in digit_words or bool(re.fullmatch(r"\d", name)) for name in set(parents)
        ]
        is_in_name = all(parent in own for parent, own in zip(parents, tokens, strict=True))
        by_speaker = "{speaker}/" + _with_places(paths[example], runs[example], None)
        if 2 * sum(is_word) > len(is_word) and not is_in_name:
            raise _two_ways(paths[example], [by_folder, by_speaker])
        _ask_if_names_hold_speakers(paths, named, folders, [by_folder, by_name, by_speaker])
        _ask_which_folder(paths, _with_places(paths[example], runs[example], None))
    speakers = [folder or name for folder, name in zip(folders, named, strict=True)]
    if _ends_in_a_counter(texts, speakers):
        shorter = _with_places(paths[example], runs[example][:-1], places[example])
        ways = [by_name, shorter if runs[example][1:] or not any(folders) else by_folder]
        raise _two_ways(paths[example], ways, "Its last number may only count the takes")
    where = "the folder" if any(folders) else "in it too" if any(named) else "not known"
    return list(
        map(Reading, texts, speakers)
    ), f"the text is in the file's name, and the speaker is {where}"


def set_or_speaker(
    path: PurePath, folder: str, pattern: str | None, digit_words: Container[str]
) -> UserError:
    """The question for a folder whose name is that of a set, and may be a person's."""
    run = _said_run(path, digit_words) if digit_words else []
    rest = (pattern or _with_places(path, run, None)).replace("{speaker}", "*")
    as_speaker = shlex.quote(_speaker_at(path, path.parts.index(folder), rest))
    return UserError(
        f"the folder {folder} may be a set or a speaker. If it is a set, put the other recordings "
        f"in a folder named train. If it is a speaker, give --names {as_speaker}"
    )


def _speaker_at(path: PurePath, level: int, rest: str) -> str:
    """The pattern in which that folder of the path is the speaker, and which ends in `rest`."""
    return "{speaker}/" + "*/" * (len(path.parts) - level - rest.count("/") - 2) + rest


def _ask_which_folder(paths: Sequence[PurePath], rest: str) -> None:
    """Folders within folders may be a speaker's sessions, or the speakers of a group."""
    levels = [path.parts[: -rest.count("/") - 1] for path in paths]
    shared, inner = set.intersection(*map(set, levels)), defaultdict(set)
    for path, parts in zip(paths, levels, strict=True):
        own = [n for n, part in enumerate(parts) if not (part in shared or _GROUPS.fullmatch(part))]
        if own[1:]:
            inner[parts[own[0]]].add(parts)
            if len(inner[parts[own[0]]]) > 1:
                ways = [_speaker_at(path, level, rest) for level in own]
                raise _two_ways(path, ways, "Any of its folders may be the speaker")


def _tokens(path: PurePath) -> list[str]:
    return re.split(_SEPARATORS, path.stem)


def _folders(paths: Sequence[PurePath]) -> list[str]:
    """Each path's folders joined into one name, less those that all the paths share."""
    levels = [path.parent.parts for path in paths]
    shared = set.intersection(*map(set, levels))
    return ["-".join(part for part in parts if part not in shared) for parts in levels]


def _said_run(path: PurePath, digit_words: Container[str]) -> list[int]:
    """The places of the tokens that are the transcript, if the name has any."""
    tokens, runs = _tokens(path), list[list[int]]()
    is_own_folder = len(tokens) == 3 and tokens[1] == path.parent.name and len(tokens[1]) > 1
    for place, token in enumerate(tokens):
        if (token.isdecimal() or token.lower() in digit_words) and not (
            is_own_folder and place == 1
        ):
            if not (runs and runs[-1][-1] == place - 1):
                runs.append([])
            runs[-1].append(place)
    in_words = [run for run in runs if not any(tokens[n].isdecimal() for n in run)]
    if len(tokens) == 3 and runs == [[0], [2]] and len(tokens[0]) == 1:  # FSDD and AudioMNIST.
        return [0]
    if len(in_words) == 1 and all(len(tokens[n]) > 1 for n in in_words[0]):
        return in_words[0]
    if len(runs) == 1 and (len(runs[0]) == 1 or all(len(tokens[n]) == 1 for n in runs[0])):
        return runs[0]
    if runs:
        parts = runs if runs[1:] else [runs[0][:-1], runs[0][1:], runs[0]]
        raise _two_ways(
            path,
            [
                _with_places(path, part, _speakers_place(tokens, part, digit_words))
                for part in parts
            ],
        )
    return []


def _speakers_place(
    tokens: Sequence[str], run: Sequence[int], digit_words: Container[str]
) -> int | None:
    """The first other token that is no number, or else the first that is."""
    others = [place for place in range(len(tokens)) if place not in run]
    names = [n for n in others if not (tokens[n].isdecimal() or tokens[n].lower() in digit_words)]
    return next(iter(names or others), None)


def _with_places(path: PurePath, run: Sequence[int], speaker: int | None) -> str:
    """The pattern for --names that takes those tokens as the text and the speaker."""
    pattern = ""
    for index, piece in enumerate(re.split(f"({_SEPARATORS})", path.stem)):
        place, is_separator = divmod(index, 2)
        if is_separator:
            pattern += piece * (place not in run[:-1])
        elif place not in run[1:]:
            pattern += "{text}" if place in run else "{speaker}" if place == speaker else "*"
    return pattern


def _ask_if_names_hold_speakers(
    paths: Sequence[PurePath], names: Sequence[str], folders: Sequence[str], ways: Sequence[str]
) -> None:
    """If several names each turn up in several folders, the folders may be words or sessions."""
    places = defaultdict(set)
    for name, folder in zip(names, folders, strict=True):
        places[name].add(folder)
    if sum(name.isalpha() and len(found) > 1 for name, found in places.items()) > 1:
        raise _two_ways(paths[0], ways, "The speaker may be its folder, or in its name")


def _ends_in_a_counter(texts: Sequence[str | None], speakers: Sequence[str]) -> bool:
    """Whether all transcripts are the same, or each speaker's go 1, 2, 3 in their last number.
    The ten digits alone are taken as said."""
    if None in texts:
        return False
    lasts = defaultdict(list)
    for text, speaker in zip(texts, speakers, strict=True):
        *start, last = str(text).split()
        if not last.isdecimal():
            return False
        lasts[speaker, *start].append(int(last))
    if len(set(texts)) == 1:
        return len(texts) > len(set(speakers)) or len(texts) > 9
    counts = [sorted(each) for each in lasts.values()]
    is_consecutive = all(each == list(range(each[0], each[0] + len(each))) for each in counts)
    are_digits = all(len(str(text)) == 1 for text in texts) and max(map(len, counts)) >= 9
    starts_low = 2 * sum(each[0] <= 1 for each in counts) > len(counts) or len(counts) == len(
        set(speakers)
    )
    return is_consecutive and starts_low and not are_digits and len(texts) > 1.5 * len(counts)


def _two_ways(path: PurePath, patterns: Sequence[str], why: str = "Give one of these") -> UserError:
    lines = []
    for pattern in dict.fromkeys(patterns):
        text, speaker = by_pattern([path], pattern)[0]
        said = f"says `{text}`" if text else "says what a .txt file beside it holds"
        lines.append(f"\n  --names {shlex.quote(pattern)}  if {speaker or 'its speaker'} {said}")
    return UserError(f"{path} can be read in several ways. {why}:{''.join(lines)}")
