"""What looks wrong in a corpus's transcripts or its lexicon, to be questioned before training."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from digitasr.errors import some
from digitasr.formats.lexicon import Lexicon, alternatives
from digitasr.formats.vocabulary import Transcripts, listed

# A slip is made this often at most, and its word is so many times commoner.
_RAREST, _COMMONER = 3, 4
_FEWEST_UTTERANCES = 10
_PROSE = 8  # A large vocabulary has many rare words too, but at most one in so many is.


def word_counts(said: Transcripts) -> Counter[str]:
    return Counter(each for words in said.values() for word in words for each in alternatives(word))


def likely_slips(said: Transcripts, known: Collection[str]) -> Iterator[str]:
    """Rare words, not `known` to any lexicon, that are one letter from a common or a known one."""
    counts = word_counts(said)
    for pair in similar_words(counts):
        word, other = sorted(pair, key=lambda each: (each in known, counts[each]))
        is_rare = counts[word] <= _RAREST and counts[other] >= counts[word] * (
            1 if other in known else _COMMONER
        )
        if word not in known and is_rare:
            yield f"{listed(Counter({word: counts[word]}), said)} looks like a slip for {other}."


def similar_words(words: Collection[str]) -> list[tuple[str, str]]:
    """Pairs in which a letter is added, changed or moved. Very short words differ so anyway."""
    alike = defaultdict(set)
    for word in words:
        for place in range(len(word) + 1):
            alike[word[:place] + word[place + 1 :]].add(word)
    pairs = {(a, b) for group in alike.values() for a in group for b in group if a < b}
    return sorted(pair for pair in pairs if min(map(len, pair)) > 1 and max(map(len, pair)) > 2)


def has_as_many_words_as_utterances(said: Transcripts) -> bool:
    """Whether most words are said once, as when transcripts are ids or lack their spaces."""
    counts = word_counts(said)
    once = sum(count == 1 for count in counts.values())
    is_prose = counts.total() > _PROSE * once
    return len(said) >= _FEWEST_UTTERANCES and once > len(said) / 2 and not is_prose


def odd_phones(lexicon: Lexicon, known: Collection[str]) -> Iterator[str]:
    """A phone that only one word has may be mistyped, unless it is `known` from elsewhere."""
    users = Counter(phone for word in lexicon.entries for phone in lexicon.phones_of([word]))
    if odd := [phone for phone in sorted(users) if re.fullmatch(r"[-+]?[\d.,]+|[#;/%(].*", phone)]:
        yield f"these phones look like numbers or comments: {some(odd, 10)}"
    if lone := [
        phone for phone in sorted(users) if users[phone] == 1 and phone not in (*odd, *known)
    ]:
        yield f"only one word has each of these phones, so check their spelling: {some(lone, 15)}"
