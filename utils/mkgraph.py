#!/usr/bin/env python3
"""Compile a grammar, a lexicon and a model's tree into a graph to decode with.

Reads LANG and MODEL. Writes GRAPH: graph.json, graph.npz, and the lexicon with words.txt.
"""

import logging
from dataclasses import dataclass
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.graph import GraphDir
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir, tree_digest
from digitasr.formats.settings import setting
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.search.decoder import WORD_SEARCH, GrammarNames, SearchSettings
from digitasr.search.network import compile_network

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(StepSettings):
    PLACES: ClassVar = {"grammar": "decode.grammar systems.*.decode.grammar"}
    OPTIONS: ClassVar = {"--grammar": "grammar"}
    FOR_WORDS: ClassVar = {"grammar": WORD_SEARCH.grammar}

    grammar: GrammarNames = setting(SearchSettings().grammar, "the first of these that LANG has")


def main(step: Step) -> None:
    given = step.parse(__doc__, "LANG MODEL GRAPH", Settings, GRAPH="the directory to write")
    lang = Lang.open(given.lang)
    source = ModelDir.open(given.model, lang)
    kinds.expect_free(given.graph, kinds.GRAPH)
    name, grammar = lang.first_grammar(step.settings(Settings, given.model, source.model).grammar)
    inputs = [*lang.inputs, *lang.grammar_inputs, *source.inputs]
    link = kinds.link_to(source.path, given.graph)
    if (output := step.output(given.graph, "graph", inputs, also=link)).needs_making():
        with output.making() as directory:
            network = compile_network(grammar, source.model.contexts)
            graph = GraphDir(given.graph, lang, source.path, tree_digest(source.model), grammar)
            graph.write(directory, network)
            log.info("%s: the grammar %s, in %d HMMs", given.graph, name, len(network.unit))


if __name__ == "__main__":
    run_step(main)
