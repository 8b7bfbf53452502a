#!/usr/bin/env python3
"""Choose the vocabulary and build the grammars.

Reads the lexicon, DATA/train/text and the ARPA model if there is one. Writes EXP/lang: a dict
dir, words.txt, and G_loop.txt, G_length.txt and G_arpa.txt in OpenFst's text form.
"""

import logging

from digitasr.errors import raise_faults
from digitasr.formats.lexicon import write_dict_dir
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.language import (
    choose_vocabulary,
    favour_common_homophones,
    grammar_path,
    make_grammars,
    transcript_faults,
)

log = logging.getLogger(__name__)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    data = experiment.data
    raise_faults(
        [
            f
            for name in data.names
            for f in transcript_faults(experiment, name, data[name].utterances)
        ]
    )
    if experiment.lang.needs_making():
        with experiment.lang.making() as directory:
            lexicon = favour_common_homophones(experiment, choose_vocabulary(experiment))
            write_dict_dir(directory, lexicon)
            grammars = make_grammars(experiment, lexicon)
            for name, grammar in grammars.items():
                grammar.save(grammar_path(directory, name))
            sizes = len(lexicon.entries), len(lexicon.phones) - 1
            log.info("%d words, %d phones; grammars: %s", *sizes, ", ".join(grammars))


if __name__ == "__main__":
    run(main)
