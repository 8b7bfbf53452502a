#!/usr/bin/env python3
"""Make a lang dir from a dict dir.

Reads DICT: lexicon.txt or lexiconp.txt, and optionally silence_phones.txt, symbols.txt, lengths.txt
and frequent.txt. Writes LANG: the lexicon, words.txt, and each grammar as G_NAME.txt in OpenFst's
text form. With no other grammar it is a word loop.
"""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.lang import Lang
from digitasr.errors import UserError, some
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import Natural, Probability, parse, setting
from digitasr.formats.settings_files import read_value
from digitasr.formats.text import read_text
from digitasr.formats.vocabulary import read_any_lexicon
from digitasr.limits import MAX_ARCS
from digitasr.outputs.fingerprints import files
from digitasr.scripting.files import LexiconFiles
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.search.grammar import arpa_grammar, length_grammar, loop_grammar

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Files:
    arpa: str | None = setting(None, "a unigram or a bigram, to add as a grammar")
    builtin_symbols: str = LexiconFiles().builtin_symbols


@dataclass(frozen=True)
class Settings(StepSettings):
    PLACES: ClassVar = {f"files.{name}": f"language.{name}" for name in ("arpa", "builtin_symbols")}
    OPTIONS: ClassVar = {"--arpa": "files.arpa"}

    files: Files = Files()


def string_lengths(given: str | None, listed: Path) -> tuple[int, ...]:
    text = given or (read_text(listed) if listed.exists() else "")
    numbers = [read_value(word) for word in text.replace(",", " ").split()]
    return (
        parse(tuple[Natural, ...], numbers, "--lengths" if given else str(listed))
        if numbers
        else ()
    )


def listed_words(lexicon: Lexicon, path: Path) -> list[int]:
    """The ids of the words in a file, if it is there."""
    words = read_text(path).split() if path.exists() else []
    if lacking := [word for word in words if word not in lexicon.entries]:
        raise UserError(f"{path} has words that the lexicon lacks: {some(lacking)}. Remove them.")
    return sorted({lexicon.word_ids[word] for word in words})


def main(step: Step) -> None:
    add = step.parser.add_argument
    add(
        "--sil-prob",
        type=float,
        default=Lexicon.silence_probability,
        metavar="P",
        help="of silence between words (default: %(default)s)",
    )
    add(
        "--lengths",
        metavar="N,N,...",
        help="add a grammar of strings so long (default: DICT/lengths.txt)",
    )
    given = step.parse(
        __doc__,
        "DICT OOV TMP LANG",
        Settings,
        DICT="a dict dir",
        OOV="the lexicon's entry, such as '<unk>', that words it lacks are trained as. "
        "If it has no such mark, they are refused",
        TMP="not used",
        LANG="the directory to write",
    )
    kinds.expect(given.dict, kinds.DICT, kinds.LANG)
    kinds.expect_free(given.lang, kinds.LANG)
    names = step.settings(Settings).files
    arpa = step.file(names.arpa) if names.arpa else None
    lexicon = read_any_lexicon(given.dict, step.file(names.builtin_symbols))
    lexicon = replace(lexicon, silence_probability=parse(Probability, given.sil_prob, "--sil-prob"))
    is_listed = given.oov in lexicon.entries or given.oov in lexicon.marks
    if not is_listed and lexicon.spoken([given.oov]):
        raise UserError(
            f"the OOV word {given.oov} is not in {given.dict}. Add it, or give '<unk>'."
        )
    words, lengths = (
        range(1, len(lexicon.words)),
        string_lengths(given.lengths, given.dict / "lengths.txt"),
    )
    if max(lengths, default=0) * len(words) > MAX_ARCS:
        raise UserError(f"those lengths pass the limit of {MAX_ARCS:,} word arcs. Lower them.")

    decisive = [given.oov, given.sil_prob, lengths]
    if (
        output := step.output(given.lang, "lang", files(given.dict, "*.txt"), also=decisive)
    ).needs_making():
        with output.making() as directory:
            grammars = {"loop": loop_grammar(words)}
            if lengths:
                grammars["length"] = length_grammar(words, lengths)
            if frequent := listed_words(lexicon, given.dict / "frequent.txt"):
                grammars["frequent"] = loop_grammar(frequent)
            if arpa:
                grammars["arpa"] = arpa_grammar(arpa, lexicon)
            Lang(given.lang, lexicon, given.oov if is_listed else None).write(directory, grammars)
            sizes = len(lexicon.entries), len(lexicon.phones) - 1
            log.info(
                "%s: %d words, %d phones; grammars: %s", given.lang, *sizes, ", ".join(grammars)
            )


if __name__ == "__main__":
    run_step(main)
