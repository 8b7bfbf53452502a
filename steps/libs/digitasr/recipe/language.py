"""The vocabulary and the grammars of an experiment."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from digitasr.errors import UserError
from digitasr.formats.arpa import read_arpa
from digitasr.formats.datadir import Utterance
from digitasr.formats.lexicon import Lexicon, Pronunciation, alternatives, read_lexicon
from digitasr.parallel import spread
from digitasr.recipe.experiment import Experiment
from digitasr.search.expressions import MAX_ARCS
from digitasr.search.grammar import Grammar, length_grammar, loop_grammar, ngram_grammar

log = logging.getLogger(__name__)

_WORDS_SHOWN = 30
_MAX_LENGTH_ARCS = 500  # A length grammar copies the vocabulary for every position.


def transcript_faults(
    experiment: Experiment, name: str, utterances: Sequence[Utterance]
) -> list[str]:
    """A training set with no transcripts, or words that the lexicon lacks."""
    path, lexicon = experiment.data.directory / name / "text", experiment.given_lexicon
    spoken = [(word, u.id) for u in utterances for word in lexicon.spoken(u.words or ())]
    if name == "train" and not spoken:
        return [f"{path} is missing or has no words. Training needs lines of `id word word ...`."]
    first_use = dict(reversed(spoken))
    unknown = Counter(word for word, _ in spoken if not lexicon.knows(word))
    if not unknown:
        return []
    listed = [f"{w} ({n}x, first in {first_use[w]})" for w, n in unknown.most_common(_WORDS_SHOWN)]
    if len(unknown) > _WORDS_SHOWN:
        listed.append(f"and {len(unknown) - _WORDS_SHOWN} more")
    cure = f"Add them to the lexicon in {experiment.lexicon_path}, or correct the transcripts."
    return [f"{path} has words that the lexicon lacks: {', '.join(listed)}. {cure}"]


def note_spellings(experiment: Experiment) -> None:
    """Say once what in the transcripts is read as something else, or spelt by its letters."""
    lexicon, data = experiment.given_lexicon, experiment.data
    tokens = {t for name in data.names for u in data[name].utterances for t in u.words or ()}
    read = {token: lexicon.spoken([token]) for token in sorted(tokens - lexicon.entries.keys())}
    if changed := [f"{token} as {' '.join(words) or 'noise'}" for token, words in read.items()]:
        log.info("read in the lexicon's words: %s", _some(spread(changed, 8)))
    if not experiment.lexicon_path:
        built_in = read_lexicon(experiment.locate(experiment.config.language.builtin_lexicon))
        if spelt := sorted(lexicon.entries.keys() - built_in.entries.keys()):
            where = data.directory / "dict/lexicon.txt"
            log.info("spelt by their letters, since there is no %s: %s", where, _some(spelt))


def choose_vocabulary(experiment: Experiment) -> Lexicon:
    """The training words, and the other words of the user's lexicon whose phones get trained."""
    lexicon, limit = experiment.given_lexicon, experiment.config.language.max_vocabulary
    seen = {w for words in _transcripts(experiment) for word in words for w in alternatives(word)}
    if not experiment.lexicon_path:
        return lexicon.restricted(seen)
    if len(lexicon.entries) > limit:
        log.warning("the lexicon has over %d words, so only those of train are recognised", limit)
        return lexicon.restricted(seen)
    trained = lexicon.phones_of(seen)
    sayable = {word for word in lexicon.entries if lexicon.phones_of([word]) <= trained}
    if left_out := sorted(lexicon.entries.keys() - sayable):
        log.warning("left out, as train lacks some of their phones: %s", " ".join(left_out))
    return lexicon.restricted(sayable)


def favour_common_homophones(experiment: Experiment, lexicon: Lexicon) -> Lexicon:
    """No sound can tell words with the same phones apart, so their counts in train do."""
    counts = Counter(word for words in _transcripts(experiment) for word in words)
    most: Counter[tuple[str, ...]] = Counter()
    for word, ways in lexicon.entries.items():
        for way in ways:
            most[way.phones] = max(most[way.phones], counts[word] + 1)

    def scaled(word: str, way: Pronunciation) -> Pronunciation:
        return way._replace(probability=way.probability * (counts[word] + 1) / most[way.phones])

    entries = {w: tuple(scaled(w, way) for way in ways) for w, ways in lexicon.entries.items()}
    return replace(lexicon, entries=entries)


def make_grammars(experiment: Experiment, lexicon: Lexicon) -> dict[str, Grammar]:
    words = range(1, len(lexicon.words))
    grammars = {"loop": loop_grammar(words)}
    lengths = experiment.config.language.lengths
    seen = [len(transcript) for transcript in _transcripts(experiment)]
    if lengths != "train":
        if max(lengths) * len(words) > MAX_ARCS:
            raise UserError(
                f"language.lengths passes the limit of {MAX_ARCS:,} word arcs. Lower it."
            )
        grammars["length"] = length_grammar(words, lengths)
    elif max(seen) * len(words) <= _MAX_LENGTH_ARCS:
        grammars["length"] = length_grammar(words, range(min(seen), max(seen) + 1))
    if experiment.arpa_path:
        grammars["arpa"] = _arpa_grammar(experiment.arpa_path, lexicon)
    return grammars


def grammar_path(lang: Path, name: str) -> Path:
    return lang / f"G_{name}.txt"


def first_grammar(lang: Path, names: Iterable[str]) -> Grammar:
    for name in names:
        if grammar_path(lang, name).exists():
            log.debug("grammar: %s", name)
            return Grammar.load(grammar_path(lang, name))
    raise UserError(
        f"{lang} has no grammar {' or '.join(names)}. Set language.arpa or language.lengths, "
        "or add loop to decode.grammar."
    )


def _some(items: Sequence[str]) -> str:
    return ", ".join(items[:_WORDS_SHOWN]) + ", and more" * (len(items) > _WORDS_SHOWN)


def _transcripts(experiment: Experiment) -> list[tuple[str, ...]]:
    utterances = experiment.data["train"].utterances
    return [experiment.given_lexicon.spoken(utterance.words or ()) for utterance in utterances]


def _arpa_grammar(path: Path, lexicon: Lexicon) -> Grammar:
    model = read_arpa(path)
    spellings = {word: lexicon.spoken([word]) for word in model.unigrams}
    word_ids = {
        word: lexicon.word_ids[spelt[0]]
        for word, spelt in spellings.items()
        if spelt and spelt[0] in lexicon.entries
    }
    if not word_ids:
        raise UserError(f"{path} shares no word with the lexicon. Spell their words alike.")
    if absent := sorted(set(lexicon.entries) - {lexicon.words[i] for i in word_ids.values()}):
        log.info("%s lacks, and so will never recognise: %s", path, " ".join(absent))
    return ngram_grammar(model, word_ids)
