"""The lexicon of a corpus, for the steps that come before its lang dir."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from digitasr.formats.datadir import Utterance
from digitasr.formats.dict_dir import read_lexicon
from digitasr.formats.lexicon import EITHER, Lexicon, is_spreadsheets_value
from digitasr.formats.slips import has_as_many_words_as_utterances, likely_slips, word_counts
from digitasr.formats.vocabulary import (
    Transcripts,
    listed,
    read_any_lexicon,
    spelling_the_rest,
    unknown_words,
)
from digitasr.scripting.files import LEXICON_PLACES, LexiconFiles
from digitasr.scripting.step import Step
from digitasr.scripting.step_settings import StepSettings


@dataclass(frozen=True)
class LexiconSettings(StepSettings):
    PLACES: ClassVar = LEXICON_PLACES
    OPTIONS: ClassVar = {"--lexicon": "files.lexicon"}

    files: LexiconFiles = LexiconFiles()


def builtin_lexicon(step: Step) -> Lexicon:
    return read_lexicon(step.file(step.chosen.files.builtin_lexicon))


def given_lexicon(step: Step, utterances: Iterable[Utterance]) -> Lexicon:
    names = step.chosen.files
    own, path = names.lexicon, step.file(names.lexicon or names.builtin_lexicon)
    lexicon = read_any_lexicon(path, step.file(names.builtin_symbols))
    tokens = (token for utterance in utterances for token in utterance.words or ())
    return lexicon if own else spelling_the_rest(lexicon, tokens)


def transcript_faults(
    step: Step, lexicon: Lexicon, path: Path, utterances: Iterable[Utterance], training: bool
) -> list[str]:
    """A training set with no transcripts, words that the lexicon lacks, and likely slips."""
    said = {utterance.id: lexicon.spoken(utterance.words or ()) for utterance in utterances}
    if training and not any(said.values()):
        return [f"{path}/text is missing or has no words. Training needs lines of `id word ...`."]
    if numbers := Counter(w for words in said.values() for w in words if is_spreadsheets_value(w)):
        return [
            f"{path}/text has values as a spreadsheet saves them, with a .0, an exponent or an "
            f"error that was not said: {listed(numbers, said)}. Save that column as text."
        ]
    own = step.chosen.files.lexicon
    if not (unknown := unknown_words(lexicon, said)):
        return _spelling_faults(step, path, said) if training and not own else []
    if not own:
        return [
            f"{path}/text has words that cannot be spelt by their letters, since {EITHER} stands "
            f"between alternatives: {listed(unknown, said)}. Correct the transcripts."
        ]
    cure = f"Add them to the lexicon in {own}, or correct the transcripts."
    return [f"{path}/text has words that the lexicon lacks: {listed(unknown, said)}. {cure}"]


def _spelling_faults(step: Step, path: Path, said: Transcripts) -> list[str]:
    """Faults of transcripts that have no lexicon, where any token would become a word."""
    cure = "Correct the transcripts, or if they are right, list the words in dict/lexicon.txt."
    if has_as_many_words_as_utterances(said):
        words = word_counts(said)
        return [
            f"{path}/text has {len(words)} words in {len(said)} utterances, such as "
            f"{', '.join(sorted(words, key=words.__getitem__)[:3])}. Are spaces missing? {cure}"
        ]
    known = builtin_lexicon(step).entries
    return [f"{path}/text: {slip} {cure}" for slip in likely_slips(said, known)]
