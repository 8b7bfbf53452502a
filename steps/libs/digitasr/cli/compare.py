"""digitasr compare."""

import json
import logging
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from digitasr.directories.decode import DecodeDir
from digitasr.errors import UserError, counted, some
from digitasr.evaluation.details import read_kaldi_scoring, read_scoring, summary
from digitasr.evaluation.errors import Scored, Transcripts, percent, word_errors
from digitasr.evaluation.intervals import gain_interval, side_of_zero
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.text import read_table, read_transcripts

log = logging.getLogger(__name__)

_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_ENGLISH = {word: [str(value)] for value, word in enumerate(_DIGITS)} | {"oh": ["0", "o"]}
_VERDICTS = {1: "The second is better.", 0: "No difference is shown.", -1: "The second is worse."}


def run(arguments: Namespace) -> int:
    paths = arguments.before, arguments.after
    before, after = (_scored(path, arguments.data) for path in paths)
    before, after = _paired(before, after, *paths)
    old, new = before.total.errors, after.total.errors
    interval = gain_interval(before.column("errors"), after.column("errors")) if old else None
    found: dict[str, Any] = {
        "words": before.total.words,
        "speakers": len(before.by_speaker),
        "errors": [old, new],
        "gain": round(percent(old - new, old), 4) if old else None,
        "interval": interval and [round(end, 4) for end in interval],
        "changed": _changes(before, after),
    }
    if arguments.json:
        print(json.dumps(found, ensure_ascii=False))
        return 0
    print(*_change_lines(found["changed"]), sep="\n")
    print(f"before {summary(before)[0]} {paths[0]}\nafter  {summary(after)[0]} {paths[1]}")
    print(_conclusion(found))
    return 0


def _scored(path: Path, data: Path | None) -> Scored:
    """A data dir gives what the decode dir lacks: the speakers, or the transcripts too."""
    if not path.is_dir():
        raise UserError(f"{path} is not a directory. Give a decode dir, as exp/tri/decode_test.")
    return _ours(path, data) if (path / "text").exists() else _kaldis(path, data)


def _ours(path: Path, data: Path | None) -> Scored:
    """Score a decode dir of ours, against its own transcripts if it has them."""
    scored = read_scoring(path)
    if not data:
        return scored or _ask_for_data(path, "the transcripts")
    hypotheses = read_transcripts(path / "text")
    if scored:
        return _with_speakers(scored.references, hypotheses, data)
    lexicon, transcripts = _lexicon_of(path), read_transcripts(data / "text")
    hypotheses = {key: lexicon.spoken(words) for key, words in hypotheses.items()}
    return _with_speakers(lexicon.references(transcripts), hypotheses, data)


def _lexicon_of(path: Path) -> Lexicon:
    """The lexicon of the model that decoded, as `score.py` uses it, or else English digits."""
    if (path / "decode.json").exists():
        return DecodeDir.open(path).model.lexicon
    return Lexicon(dict.fromkeys(_ENGLISH, ()), symbols=_ENGLISH)


def _kaldis(path: Path, data: Path | None) -> Scored:
    if not (found := read_kaldi_scoring(path)):
        raise UserError(f"{path} has no text, and no scoring_kaldi/wer_details. Give a decode dir.")
    return _with_speakers(*found, data) if data else _ask_for_data(path, "the speakers")


def _ask_for_data(path: Path, lacking: str) -> NoReturn:
    raise UserError(f"{path} does not hold {lacking}. Give --data, with the set's data dir.")


def _with_speakers(references: Transcripts, hypotheses: Transcripts, data: Path) -> Scored:
    speakers = read_table(data / "utt2spk")
    if lacking := sorted((references.keys() | hypotheses.keys()) - speakers.keys()):
        raise UserError(f"{data}/utt2spk lacks {some(lacking)}. Give the set that was decoded.")
    return Scored(references, hypotheses, speakers)


def _paired(before: Scored, after: Scored, one: Path, other: Path) -> tuple[Scored, Scored]:
    """Both results on the utterances that both have, and against the same transcripts."""
    common = before.references.keys() & after.references.keys()
    if not common:
        raise UserError(f"{one} and {other} have no utterance in common. Give decodes of one set.")
    if alone := sorted(before.references.keys() ^ after.references.keys()):
        log.warning("only one of the two has %s, which are left out", some(alone))
    if other_words := [k for k in sorted(common) if before.references[k] != after.references[k]]:
        raise UserError(
            f"{one} and {other} were scored against different transcripts of {some(other_words)}. "
            "Score both against the same."
        )
    before = before.only(common)
    return before, Scored(before.references, after.hypotheses, before.speakers)


def _changes(before: Scored, after: Scored) -> list[dict[str, Any]]:
    """The utterances whose hypothesis changed, from the most mended to the most harmed."""
    changes: list[dict[str, Any]] = []
    for key, said in sorted(before.references.items()):
        old, new = (tuple(each.hypotheses.get(key, ())) for each in (before, after))
        if old != new:
            texts = {"reference": " ".join(said), "before": " ".join(old), "after": " ".join(new)}
            errors = [word_errors(said, old), word_errors(said, new)]
            changes.append({"utterance": key, "errors": errors, **texts})
    return sorted(changes, key=lambda change: change["errors"][1] - change["errors"][0])


def _change_lines(changes: list[dict[str, Any]]) -> Iterator[str]:
    better = worse = 0
    for change in changes:
        old, new = change["errors"]
        better, worse = better + (new < old), worse + (new > old)
        yield f"{change['utterance']}: errors {old} -> {new}"
        yield from (f"  {name:<9} {change[name]}" for name in ("reference", "before", "after"))
    changed = counted(len(changes), "utterance")
    yield f"{changed} changed: {better} for the better, {worse} for the worse"


def _conclusion(found: dict[str, Any]) -> str:
    if found["gain"] is None:
        return "The first makes no error, so there is none to cut."
    gain = f"Errors cut: {found['gain']:.1f}%"
    if not found["interval"]:
        return f"{gain}. One speaker gives no interval."
    low, high = found["interval"]
    verdict = _VERDICTS[side_of_zero((low, high))]
    return f"{gain} [{low:.1f}, {high:.1f}], paired over {found['speakers']} speakers. {verdict}"
