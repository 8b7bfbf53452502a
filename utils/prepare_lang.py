#!/usr/bin/env python3
"""Make a lang dir from a dict dir.

Reads DICT: lexicon.txt or lexiconp.txt, and optionally silence_phones.txt, symbols.txt and
lengths.txt. Writes LANG: the lexicon, words.txt, and each grammar as G_NAME.txt in OpenFst's text
form. With no other grammar it is a word loop.

`prepare_lang.py DATA EXP` is the released form, which makes the recipe's lang dir.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.lang import Lang
from digitasr.errors import UserError
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import Natural, Probability, parse, read_value
from digitasr.formats.text import read_text
from digitasr.formats.vocabulary import read_any_lexicon
from digitasr.limits import MAX_ARCS
from digitasr.outputs.fingerprints import files
from digitasr.scripting.released import positional_arguments, run_part
from digitasr.scripting.step import Step, run_step
from digitasr.search.grammar import arpa_grammar, length_grammar, loop_grammar

log = logging.getLogger(__name__)


def string_lengths(given: str | None, listed: Path) -> tuple[int, ...]:
    text = given or (read_text(listed) if listed.exists() else "")
    numbers = [read_value(word) for word in text.replace(",", " ").split()]
    return (
        parse(tuple[Natural, ...], numbers, "--lengths" if given else str(listed))
        if numbers
        else ()
    )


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
    step.option("--arpa", "files.arpa", "add this unigram or bigram as a grammar")
    given = step.parse(
        __doc__,
        "DICT OOV TMP LANG",
        DICT="a dict dir",
        OOV="the lexicon's entry, such as '<unk>', that words it lacks are trained as. "
        "If it has no such mark, they are refused",
        TMP="not used",
        LANG="the directory to write",
    )
    kinds.expect(given.dict, kinds.DICT, kinds.LANG)
    kinds.expect_free(given.lang, kinds.LANG)
    lexicon = read_any_lexicon(given.dict, step.file("builtin_symbols"))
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
            if arpa := step.optional_file("arpa"):
                grammars["arpa"] = arpa_grammar(arpa, lexicon)
            Lang(given.lang, lexicon, given.oov if is_listed else None).write(directory, grammars)
            sizes = len(lexicon.entries), len(lexicon.phones) - 1
            log.info(
                "%s: %d words, %d phones; grammars: %s", given.lang, *sizes, ", ".join(grammars)
            )


if __name__ == "__main__":
    arguments = positional_arguments(sys.argv[1:])
    if len(arguments) == 2 and kinds.kind_of(Path(arguments[0])) != kinds.DICT:
        run_part("lang")
    run_step(main)
