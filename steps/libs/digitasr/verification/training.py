"""Feng and Du's three verifiers, from the phones that a recogniser got right and wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import Count, Natural, NonNegative, setting
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers, spread
from digitasr.training.held_out import CALIBRATION_PART
from digitasr.verification.anti_models import Chain, Pair, Segments, Verifier
from digitasr.verification.mve import Labelled, MleSettings, MveSettings, train_by_mle, train_by_mve

HELD_OUT = "mle_mve_held_out"  # Trained without the speakers that calibrate the final model.
METHODS = ("mle", "mve", "mle_mve", HELD_OUT)
VERIFIERS_FORMAT = StoredFormat("digitasr verifiers", 1)
_LEAST_IMPOSTORS = 10  # With fewer, a phone's anti-model learns from all the other phones too.
_GENERAL_SEGMENTS = 1500
_STOPPING_PART = 1  # Its speakers tell when to stop the descent.


@dataclass(frozen=True)
class VerifierSettings:
    utterances: Count = setting(1500, "the most. Each also gives a noisy copy")
    oov_utterances: Natural = setting(150, "the most, of --oov-data")
    nbest: Count = setting(5, "hypotheses of each that give impostors")
    segments: Count = setting(1000, "the most, right and wrong, of a phone for MVE")
    mle: MleSettings = MleSettings()
    mve: MveSettings = MveSettings()
    threshold_beta: NonNegative = setting(3.0, "of equation 8")


class Tokens(NamedTuple):
    """Stretches of `frames`, each recognised as a phone, rightly or wrongly."""

    frames: np.ndarray
    phone: np.ndarray
    start: np.ndarray
    end: np.ndarray
    correct: np.ndarray
    part: np.ndarray  # Of the speakers.

    @staticmethod
    def join(parts: Sequence["Tokens"]) -> "Tokens":
        firsts = np.cumsum([0, *(len(part.frames) for part in parts[:-1])])
        shifted = (
            part._replace(start=part.start + first, end=part.end + first)
            for part, first in zip(parts, firsts, strict=True)
        )
        return Tokens(*map(np.concatenate, zip(*shifted, strict=True)))

    def segments(self, chosen: np.ndarray, least: int) -> Segments:
        return Segments.cut(self.frames, self.start[chosen], self.end[chosen], least)


@dataclass(frozen=True)
class Verifiers:
    frontend: FrontEnd
    methods: Mapping[str, Verifier]
    abilities: np.ndarray  # Equation 8, by word id.
    words: tuple[str, ...] = ()  # By id, like the next. Version 0.1 stored neither.
    phones: tuple[str, ...] = ()

    def save(self, directory: Path) -> None:
        arrays = {"abilities": self.abilities} | self.frontend.to_arrays()
        for name, verifier in self.methods.items():
            arrays |= verifier.to_arrays(f"{name}.")
        fields = self.frontend.to_fields() | {"methods": list(self.methods)}
        fields |= {"words": self.words, "phones": self.phones}
        VERIFIERS_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)

    @staticmethod
    def load(directory: Path) -> "Verifiers":
        fields = VERIFIERS_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        methods = {name: Verifier.from_arrays(arrays, f"{name}.") for name in fields["methods"]}
        names = tuple(fields.get("words", ())), tuple(fields.get("phones", ()))
        return Verifiers(FrontEnd.restore(fields, arrays), methods, arrays["abilities"], *names)

    def fits(self, lexicon: Lexicon) -> bool:
        if not self.words:
            return len(self.abilities) == len(lexicon.words)
        return (self.words, self.phones) == (lexicon.words, lexicon.phones)


def train_verifiers(
    targets: tuple[AcousticModel, AcousticModel],
    tokens: Tokens,
    settings: VerifierSettings,
    workers: Workers,
) -> dict[str, Verifier]:
    """MVE alone starts every anti-model from one general model of speech.

    The second of the `targets`, both monophones, was trained without the calibration speakers.
    """
    sample = _some(tokens.correct, _GENERAL_SEGMENTS)
    general = train_by_mle(tokens.segments(sample, settings.mle.states), settings.mle)
    phones = range(1, len(targets[0].hmms.units))
    train = partial(_train_phone, targets, tokens, general, settings)
    by_method = zip(*workers.map(train, phones, "anti-models"), strict=True)
    return {
        name: Verifier(dict(zip(phones, pairs, strict=True)))
        for name, pairs in zip(METHODS, by_method, strict=True)
    }


def phone_chain(monophones: AcousticModel, phone: int) -> Chain:
    """A copy of a monophone's HMM."""
    pdfs = np.flatnonzero(monophones.hmms.pdf_unit == phone)
    stay = monophones.hmms.units[phone].transitions.diagonal()[:-1].copy()
    return Chain(monophones.gmms.select(pdfs), stay)


def _train_phone(
    targets: tuple[AcousticModel, AcousticModel],
    tokens: Tokens,
    general: Chain,
    settings: VerifierSettings,
    phone: int,
) -> tuple[Pair, ...]:
    """A pair for each of `METHODS`."""
    plain, without = (Pair(phone_chain(each, phone), general) for each in targets)

    def impostors_among(usable: np.ndarray) -> np.ndarray:
        own = usable & (tokens.phone == phone)
        impostors = own & ~tokens.correct
        if impostors.sum() < _LEAST_IMPOSTORS:
            impostors |= _some(usable & ~own, _GENERAL_SEGMENTS)
        return impostors

    def labelled(usable: np.ndarray) -> Labelled:
        right = _some(usable & (tokens.phone == phone) & tokens.correct, settings.segments)
        chosen = right | _some(impostors_among(usable), settings.segments)
        return Labelled(tokens.segments(chosen, plain.least_frames), right[chosen])

    def by_mle(start: Pair, usable: np.ndarray) -> Pair:
        if not (impostors := impostors_among(usable)).any():
            return start
        return start._replace(
            anti=train_by_mle(tokens.segments(impostors, start.least_frames), settings.mle)
        )

    def by_mve(start: Pair, usable: np.ndarray, after_mle: bool) -> Pair:
        stopping = usable & (tokens.part == _STOPPING_PART)
        if not (usable & ~stopping).any():
            stopping[:] = False
        start = by_mle(start, usable & ~stopping) if after_mle else start
        return train_by_mve(start, labelled(usable & ~stopping), settings.mve, labelled(stopping))

    everyone = np.ones(len(tokens.phone), bool)
    return (
        by_mle(plain, everyone),
        by_mve(plain, everyone, after_mle=False),
        by_mve(plain, everyone, after_mle=True),
        by_mve(without, tokens.part != CALIBRATION_PART, after_mle=True),
    )


def _some(chosen: np.ndarray, most: int) -> np.ndarray:
    """A mask with at most so many of the `chosen`, evenly spaced."""
    kept = np.zeros(len(chosen), bool)
    kept[spread(np.flatnonzero(chosen).tolist(), most)] = True
    return kept
