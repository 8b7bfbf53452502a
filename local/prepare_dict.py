#!/usr/bin/env python3
"""Make the dict dir that suits a training set.

Reads the text of DATA, and the lexicon. Writes OUT, with the words whose phones DATA trains. Words
that sound alike get probabilities by their counts. lengths.txt lists the strings' lengths, and
frequent.txt the commonest words.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from digitasr.directories import kinds
from digitasr.directories.lang import references
from digitasr.errors import raise_faults
from digitasr.formats.dict_dir import write_dict_dir
from digitasr.formats.settings import Count, Natural, Several, setting
from digitasr.formats.text import write_lines
from digitasr.formats.vocabulary import (
    commonest_words,
    favour_common_homophones,
    trainable,
    words_said,
)
from digitasr.outputs.fingerprints import files
from digitasr.scripting.lexicon import LexiconSettings, given_lexicon, transcript_faults
from digitasr.scripting.step import Step, run_step

_MAX_LENGTH_ARCS = 500  # A length grammar copies the vocabulary for every position.


@dataclass(frozen=True)
class Settings(LexiconSettings):
    SECTION = "language"

    lengths: Literal["train"] | Several[Natural] = setting("train", "for the length grammar")
    max_vocabulary: Count = setting(10000, "of a larger lexicon, only the words of DATA are kept")
    frequent_words: Count = setting(400, "the commonest of DATA, whose loop Feng and Du verify")


def string_lengths(settings: Settings, seen: Sequence[int], words: int) -> Sequence[int]:
    if settings.lengths != "train":
        return settings.lengths
    return range(min(seen), max(seen) + 1) if max(seen) * words <= _MAX_LENGTH_ARCS else ()


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA OUT", Settings)
    settings = step.settings(Settings)
    kinds.expect_free(given.out, kinds.DICT)
    data = step.data(given.data)
    inputs = files(data.path, "text") + (data.audio_inputs if settings.data.skip_bad else [])
    lexicon = given_lexicon(step, data.utterances)
    if not (output := step.output(given.out, "dict", inputs)).needs_making():
        return
    raise_faults(transcript_faults(step, lexicon, data.path, data.utterances, training=True))
    said = references(data, lexicon)
    with output.making() as directory:
        if settings.files.lexicon:
            lexicon = trainable(lexicon, said, settings.max_vocabulary)
        else:
            lexicon = lexicon.restricted(words_said(said))
        write_dict_dir(directory, favour_common_homophones(lexicon, said))
        lengths = string_lengths(
            settings, [len(words) for words in said.values()], len(lexicon.entries)
        )
        write_lines(directory / "lengths.txt", map(str, lengths))
        write_lines(directory / "frequent.txt", commonest_words(said, settings.frequent_words))


if __name__ == "__main__":
    run_step(main)
