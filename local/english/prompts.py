"""What the synthetic voices say: numbers as callers do, and words that could be taken for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corpora.sources import DIGITS
from digitasr.evaluation.errors import word_errors
from digitasr.formats.lexicon import Lexicon


@dataclass(frozen=True)
class Prompts:
    lexicon: Lexicon
    numbers: Mapping[str, str]
    phrases: Sequence[str]  # With # where a number goes.
    sentences: Sequence[Sequence[str]]  # Any at all, into which a number is put.

    def draw(self, random: np.random.Generator) -> str:
        kind = random.random()
        if kind < 0.14:
            return str(random.choice(self._near_misses if kind < 0.12 else self._others))
        if kind < 0.24:
            return self._group(random)
        if kind < 0.38:  # Word by word.
            return ", ".join(self._digit(random) for _ in range(random.integers(1, 6)))
        if kind < 0.52:
            return self._amid_a_sentence(random)
        phrase = str(random.choice(self.phrases)) if kind < 0.74 else "#"
        first, *rest = phrase.split("#")
        return first + "".join(self._number(random) + each for each in rest)

    def _amid_a_sentence(self, random: np.random.Generator) -> str:
        """A number inside a sentence, with no silence around it. It need make no sense."""
        words = self.sentences[int(random.integers(len(self.sentences)))][:6]
        place = int(random.integers(len(words) + 1))
        return " ".join([*words[:place], self._group(random), *words[place:]])

    def _number(self, random: np.random.Generator) -> str:
        groups = [self._group(random) for _ in range(random.integers(1, 4))]
        return str(random.choice([", ", " "])).join(groups)

    def _group(self, random: np.random.Generator) -> str:
        kind, unit = random.random(), DIGITS[random.integers(1, 10)]
        if kind < 0.4:
            digits = (self._digit(random) for _ in range(random.integers(1, 4)))
            return " ".join(each for each in digits for _ in range(random.geometric(0.7)))
        if kind < 0.5:
            return f"{random.choice(['double', 'triple'])} {self._digit(random)}"
        if kind < 0.85:
            return self._two_figures(random)
        rest = self._two_figures(random) if random.random() < 0.4 else ""
        return f"{unit} {random.choice(['hundred', 'thousand'])} {rest}".strip()

    def _digit(self, random: np.random.Generator) -> str:
        return str(random.choice([*DIGITS, "oh"]))

    def _two_figures(self, random: np.random.Generator) -> str:
        word = str(
            random.choice([w for w, m in self.numbers.items() if len(m) == 2 and m.isdecimal()])
        )
        takes_unit = int(self.numbers[word]) >= 20 and random.random() < 0.6
        return f"{word} {DIGITS[random.integers(1, 10)]}" if takes_unit else word

    @cached_property
    def _distances(self) -> dict[str, float]:
        """Each word's distance from a number word: the phones that differ, over its length's
        root."""
        entries = self.lexicon.entries
        own = [way.phones for word in (*DIGITS, "oh", *self.numbers) for way in entries[word]]
        return {
            word: min(
                word_errors(phones, way.phones) / len(phones) ** 0.5
                for phones in own
                for way in ways
            )
            for word, ways in entries.items()
        }

    @cached_property
    def _others(self) -> list[str]:
        return [word for word, distance in self._distances.items() if distance]

    @cached_property
    def _near_misses(self) -> list[str]:
        return [word for word in self._others if self._distances[word] <= 1]
