#!/usr/bin/env python3
"""Make the dict dir that suits a training set.

Reads the text of DATA, and the lexicon. Writes OUT, with the words whose phones DATA trains. Words
that sound alike get probabilities by their counts, and lengths.txt lists the strings' lengths.
"""

from collections.abc import Sequence
from typing import Literal

from digitasr.directories import kinds
from digitasr.directories.lang import references
from digitasr.errors import raise_faults
from digitasr.formats.dict_dir import write_dict_dir
from digitasr.formats.settings import Count, Natural
from digitasr.formats.text import write_lines
from digitasr.formats.vocabulary import favour_common_homophones, trainable, words_said
from digitasr.outputs.fingerprints import files
from digitasr.scripting.lexicon import add_lexicon_option, given_lexicon, transcript_faults
from digitasr.scripting.step import Step, run_step

_MAX_LENGTH_ARCS = 500  # A length grammar copies the vocabulary for every position.


def string_lengths(step: Step, seen: Sequence[int], words: int) -> Sequence[int]:
    lengths = step.setting("lengths", Literal["train"] | tuple[Natural, ...])
    if lengths != "train":
        return lengths
    return range(min(seen), max(seen) + 1) if max(seen) * words <= _MAX_LENGTH_ARCS else ()


def main(step: Step) -> None:
    add_lexicon_option(step)
    given = step.parse(__doc__, "DATA OUT")
    kinds.expect_free(given.out, kinds.DICT)
    data = step.data(given.data)
    inputs = files(data.path, "text") + (
        data.audio_inputs if step.values["data"]["skip_bad"] else []
    )
    if not (output := step.output(given.out, "dict", inputs)).needs_making():
        return
    lexicon = given_lexicon(step, data.utterances)
    raise_faults(transcript_faults(step, lexicon, data.path, data.utterances, training=True))
    said = references(data, lexicon)
    with output.making() as directory:
        if step.optional_file("lexicon"):
            lexicon = trainable(lexicon, said, step.setting("max_vocabulary", Count))
        else:
            lexicon = lexicon.restricted(words_said(said))
        write_dict_dir(directory, favour_common_homophones(lexicon, said))
        lengths = string_lengths(
            step, [len(words) for words in said.values()], len(lexicon.entries)
        )
        write_lines(directory / "lengths.txt", map(str, lengths))


if __name__ == "__main__":
    run_step(main)
