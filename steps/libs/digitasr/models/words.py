"""Kao and Netsch, section 2: whole-word models, and their inter-digit thirds.

A word is three units, its left, centre and right thirds, in each gender. Whole-word models
ignore their neighbours. In inter-digit models the left third has distributions of its own for
each last phone of the word before, and the right third for each first phone of the word after.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from digitasr.formats.lexicon import Lexicon
from digitasr.models.context import ContextMap, Spelling
from digitasr.models.hmm import SILENCE, Hmm

LEFT, CENTRE, RIGHT = 0, 1, 2


@dataclass(frozen=True)
class WordContexts:
    """Unit 0 is silence. The thirds follow: by variant, then by word, then left to right.

    `pdfs[unit]` maps each context class, a phone id, to the unit's distributions. A unit that
    ignores context has silence's class alone. A context with transitions of its own has a further
    unit, which `own_units` gives by its first distribution.
    """

    lexicon: Lexicon
    words: tuple[int, ...]
    variants: tuple[str, ...]
    pdfs: tuple[dict[int, tuple[int, ...]], ...]
    own_units: dict[int, int] = field(default_factory=dict)

    @cached_property
    def cross_word(self) -> bool:
        return any(len(contexts) > 1 for contexts in self.pdfs)

    def classes(self, word: int) -> tuple[int, int]:
        """The first and last phones of the word's likeliest pronunciation."""
        entries = self.lexicon.entries[self.lexicon.words[word]]
        phones = max(entries, key=lambda entry: entry.probability).phones
        return self.lexicon.phone_ids[phones[0]], self.lexicon.phone_ids[phones[-1]]

    def thirds(self, word: int, variant: int) -> tuple[int, int, int]:
        first = 1 + 3 * (variant * len(self.words) + self.words.index(word))
        return first + LEFT, first + CENTRE, first + RIGHT

    def in_isolation(self, word: int, variant: int) -> np.ndarray:
        """The distributions of a word between silences, in order."""
        return np.concatenate([self.pdfs[unit][SILENCE] for unit in self.thirds(word, variant)])

    def describe(self, unit: int) -> tuple[int, int, int]:
        """The variant, the word, and which third of it a unit is."""
        model, third = divmod(unit - 1, 3)
        variant, index = divmod(model, len(self.words))
        return variant, self.words[index], third

    @cached_property
    def pdf_words(self) -> np.ndarray:
        """The word of each distribution, 0 for silence's."""
        return self._per_pdf(lambda unit, _: unit and self.describe(unit)[1])

    @cached_property
    def twins(self) -> np.ndarray:
        """Numbers that distributions share if they differ only in gender and context."""
        per_variant = 3 * len(self.words)

        def first_twin(unit: int, slot: int) -> int:
            return self.pdfs[unit and (unit - 1) % per_variant + 1][SILENCE][slot]

        return self._per_pdf(first_twin)

    def _per_pdf(self, value: Callable[[int, int], int]) -> np.ndarray:
        values = {
            pdf: value(unit, slot)
            for unit, contexts in enumerate(self.pdfs)
            for pdfs in contexts.values()
            for slot, pdf in enumerate(pdfs)
        }
        return np.array([values[pdf] for pdf in range(len(values))])

    def spellings(self, word: int, variant: int) -> list[Spelling]:
        if word not in self.words:
            return []
        first, last = self.classes(word) if self.cross_word else (SILENCE, SILENCE)
        return [Spelling(self.thirds(word, variant), first, last)]

    def hmm(self, unit: int, left: int, right: int) -> Hmm:
        contexts = self.pdfs[unit]
        if len(contexts) == 1:
            return Hmm(unit, contexts[SILENCE])
        pdfs = contexts[left if (unit - 1) % 3 == LEFT else right]
        return Hmm(self.own_units.get(pdfs[0], unit), pdfs)

    def to_fields(self) -> dict[str, Any]:
        pdfs = [list(contexts.items()) for contexts in self.pdfs]
        fields = {"kind": "words", "words": self.words, "variants": self.variants, "pdfs": pdfs}
        return fields | ({"own_units": list(self.own_units.items())} if self.own_units else {})

    @staticmethod
    def from_fields(fields: dict[str, Any], lexicon: Lexicon) -> "WordContexts":
        pdfs = tuple({context: tuple(p) for context, p in unit} for unit in fields["pdfs"])
        words, variants = tuple(fields["words"]), tuple(fields["variants"])
        return WordContexts(lexicon, words, variants, pdfs, dict(fields.get("own_units", ())))


def word_contexts(contexts: ContextMap) -> WordContexts:
    if not isinstance(contexts, WordContexts):
        raise TypeError("a model of whole words is needed")
    return contexts
