"""A whole acoustic model, and its files model.json and model.npz."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from digitasr.formats.lexicon import Lexicon, Pronunciation
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.context import ContextMap
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import HmmSet
from digitasr.models.phones import PhoneContexts
from digitasr.models.topology import Unit
from digitasr.models.words import WordContexts

MODEL_FORMAT = StoredFormat("digitasr model", 2)

_CONTEXT_MAPS: dict[str, Callable[[dict[str, Any], Lexicon], ContextMap]] = {
    "phones": PhoneContexts.from_fields,
    "words": WordContexts.from_fields,
}


@dataclass(frozen=True)
class AcousticModel:
    frontend: FrontEnd
    lexicon: Lexicon
    contexts: ContextMap
    hmms: HmmSet
    gmms: DiagGmms
    adapted_gmms: DiagGmms | None = None  # Of a speaker-adaptive model, for features after fMLLR.

    @property
    def has_phones(self) -> bool:
        """Whether its units are phones, and not the thirds of whole words."""
        return isinstance(self.contexts, PhoneContexts)

    def with_lexicon(self, lexicon: Lexicon) -> "AcousticModel":
        """The same HMMs under another lexicon, which must use no other phones. A whole-word model
        also needs the same words."""
        spare = frozenset(self.lexicon.phones[1:]) - lexicon.phones_of(lexicon.entries)
        lexicon = replace(lexicon, more_phones=spare)
        contexts: Any = self.contexts
        return replace(self, lexicon=lexicon, contexts=replace(contexts, lexicon=lexicon))

    def without_gaussians(self) -> "AcousticModel":
        """This model with one token Gaussian for each pdf, as its scores come from elsewhere."""
        return replace(
            self, gmms=DiagGmms.single(np.zeros((self.gmms.num_pdfs, 1)), 1.0), adapted_gmms=None
        )

    def save(self, directory: Path) -> None:
        fields = self.frontend.to_fields() | {
            "lexicon": self.lexicon.entries,
            "marks": sorted(self.lexicon.marks),
            "symbols": self.lexicon.symbols,
            "units": [[unit.name, unit.num_states, unit.repeats] for unit in self.hmms.units],
            "contexts": self.contexts.to_fields(),
        }
        if self.lexicon.more_phones:
            fields["more_phones"] = sorted(self.lexicon.more_phones)
        if self.lexicon.silence_probability != Lexicon.silence_probability:
            fields["silence_probability"] = self.lexicon.silence_probability
        arrays = self.gmms.to_arrays() | {
            "pdf_unit": self.hmms.pdf_unit,
            "pdf_slot": self.hmms.pdf_slot,
            "transitions": np.concatenate([unit.transitions.ravel() for unit in self.hmms.units]),
        }
        arrays |= self.frontend.to_arrays()
        if self.adapted_gmms:
            arrays |= self.adapted_gmms.to_arrays("adapted_")
        MODEL_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)

    @staticmethod
    def load(directory: Path) -> "AcousticModel":
        fields = MODEL_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        entries = {
            word: tuple(Pronunciation(tuple(phones), probability) for phones, probability in ways)
            for word, ways in fields["lexicon"].items()
        }
        lexicon = Lexicon(
            entries,
            frozenset(fields["marks"]),
            fields["symbols"],
            fields.get("silence_probability", Lexicon.silence_probability),
            frozenset(fields.get("more_phones", ())),
        )
        units, remaining = [], arrays["transitions"]
        for name, states, repeats in fields["units"]:
            matrix, remaining = np.split(remaining, [(states + 1) ** 2])
            units.append(Unit(name, matrix.reshape(states + 1, states + 1), repeats))
        return AcousticModel(
            FrontEnd.restore(fields, arrays),
            lexicon,
            _CONTEXT_MAPS[fields["contexts"]["kind"]](fields["contexts"], lexicon),
            HmmSet(tuple(units), arrays["pdf_unit"], arrays["pdf_slot"]),
            DiagGmms.from_arrays(arrays),
            DiagGmms.from_arrays(arrays, "adapted_") if "adapted_means" in arrays else None,
        )
