"""Kaldi's phones for a lexicon of ours. Each has a form for every position in a word.

Our trees can ask whether a neighbour lies in another word. Kaldi's can tell that only by its form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from digitasr.formats.lexicon import Lexicon
from digitasr.models.hmm import SILENCE

BEGIN, END, INTERNAL, SINGLETON = range(4)
POSITIONS = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
PLAIN_SILENCE = 1  # Kaldi's id of the silence between words. The marked forms follow it.


@dataclass(frozen=True)
class KaldiPhones:
    lexicon: Lexicon

    @property
    def names(self) -> list[str]:
        """Each phone's name, by its id."""
        ours = self.lexicon.phones
        return ["<eps>", ours[SILENCE], *(phone + mark for phone in ours for mark in POSITIONS)]

    def id(self, phone: int, position: int) -> int:
        return PLAIN_SILENCE + 1 + len(POSITIONS) * phone + position

    def forms(self, phone: int) -> list[int]:
        marked = [self.id(phone, position) for position in range(len(POSITIONS))]
        return [PLAIN_SILENCE, *marked] if phone == SILENCE else marked

    def of_word(self, phones: Sequence[int]) -> list[int]:
        positions = [BEGIN, *[INTERNAL] * (len(phones) - 2), END] if phones[1:] else [SINGLETON]
        return [self.id(*each) for each in zip(phones, positions, strict=True)]
