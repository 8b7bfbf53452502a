"""The lexicon of a corpus, for the steps that come before its lang dir."""

from collections.abc import Iterable
from pathlib import Path

from digitasr.formats.datadir import Utterance
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.vocabulary import listed, read_any_lexicon, spelling_the_rest, unknown_words
from digitasr.scripting.step import Step


def add_lexicon_option(step: Step) -> None:
    text = "a lexicon or a dict dir; with none, English digits, and other words by their letters"
    step.option("--lexicon", "files.lexicon", text)


def given_lexicon(step: Step, utterances: Iterable[Utterance]) -> Lexicon:
    own = step.optional_file("lexicon")
    lexicon = read_any_lexicon(own or step.file("builtin_lexicon"), step.file("builtin_symbols"))
    tokens = (token for utterance in utterances for token in utterance.words or ())
    return lexicon if own else spelling_the_rest(lexicon, tokens)


def transcript_faults(
    step: Step, lexicon: Lexicon, path: Path, utterances: Iterable[Utterance], training: bool
) -> list[str]:
    """A training set with no transcripts, or words that the lexicon lacks."""
    said = {utterance.id: lexicon.spoken(utterance.words or ()) for utterance in utterances}
    if training and not any(said.values()):
        return [f"{path}/text is missing or has no words. Training needs lines of `id word ...`."]
    if not (unknown := unknown_words(lexicon, said)):
        return []
    cure = (
        f"Add them to the lexicon in {step.optional_file('lexicon')}, or correct the transcripts."
    )
    return [f"{path}/text has words that the lexicon lacks: {listed(unknown, said)}. {cure}"]
