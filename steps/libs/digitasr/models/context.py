"""What the graph compiler asks of a model. Here alone do the kinds of model differ."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from digitasr.formats.lexicon import Lexicon
from digitasr.models.hmm import Hmm


class Spelling(NamedTuple):
    """One way to say a word, and the context classes that it shows to its neighbours."""

    units: tuple[int, ...]
    first: int
    last: int
    cost: float = 0.0


class ContextMap(Protocol):
    @property
    def lexicon(self) -> Lexicon: ...

    @property
    def cross_word(self) -> bool:
        """Whether a word's HMMs depend on its neighbours."""

    @property
    def variants(self) -> tuple[str, ...]:
        """The sets of models, such as genders, of which one holds for a whole utterance."""

    def spellings(self, word: int, variant: int) -> Sequence[Spelling]:
        """The ways to say a word, of which there may be none.

        A model that ignores context gives every word silence's class at both ends.
        """

    def hmm(self, unit: int, left: int, right: int) -> Hmm:
        """A neighbour is a context class at the edge of a word, and a unit inside it."""

    def to_fields(self) -> dict[str, Any]:
        """What a model's file must hold to make this map again."""
