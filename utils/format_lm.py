#!/usr/bin/env python3
"""Make a lang dir whose grammar is an ARPA unigram or bigram.

Reads LANG and ARPA. Writes NEW_LANG: a copy of LANG, with G_arpa.txt.
"""

import logging

from digitasr.directories import kinds
from digitasr.directories.lang import Lang
from digitasr.outputs.fingerprints import file_digest
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import check_apart
from digitasr.search.grammar import arpa_grammar

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    given = step.parse(
        __doc__,
        "LANG ARPA LEXICON NEW_LANG",
        ARPA="a language model, which may be gzipped",
        LEXICON="not used: LANG has its lexicon",
        NEW_LANG="the directory to write",
    )
    lang = Lang.open(given.lang)
    kinds.expect_free(given.new_lang, kinds.LANG)
    check_apart(given.lang, given.new_lang)
    inputs = [*lang.inputs, *lang.grammar_inputs]
    if (
        output := step.output(given.new_lang, "lang", inputs, also=file_digest(given.arpa))
    ).needs_making():
        with output.making() as directory:
            grammar = arpa_grammar(given.arpa, lang.lexicon)
            lang.write(directory, lang.grammars() | {"arpa": grammar})
            log.info("%s: %d word arcs", given.new_lang, len(grammar.arcs))


if __name__ == "__main__":
    run_step(main)
