"""Feng and Du's three verifiers, from the phones that a recogniser got right and wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.formats.settings import Count, Natural, NonNegative
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers
from digitasr.verification.anti_models import Chain, Pair, Segments, Verifier
from digitasr.verification.mve import MleSettings, MveSettings, train_by_mle, train_by_mve

METHODS = ("mle", "mve", "mle_mve")
VERIFIERS_FORMAT = StoredFormat("digitasr verifiers", 1)
_LEAST_IMPOSTORS = 10  # With fewer, a phone's anti-model learns from all the other phones too.
_GENERAL_SEGMENTS = 1500


@dataclass(frozen=True)
class VerifierSettings:
    utterances: Count
    oov_utterances: Natural
    nbest: Count
    mle: MleSettings
    mve: MveSettings
    threshold_beta: NonNegative


class Tokens(NamedTuple):
    """Stretches of `frames`, each recognised as a phone, rightly or wrongly."""

    frames: np.ndarray
    phone: np.ndarray
    start: np.ndarray
    end: np.ndarray
    correct: np.ndarray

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

    def save(self, directory: Path) -> None:
        arrays = {"abilities": self.abilities} | self.frontend.to_arrays()
        for name, verifier in self.methods.items():
            arrays |= verifier.to_arrays(f"{name}.")
        fields = self.frontend.to_fields() | {"methods": list(self.methods)}
        VERIFIERS_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)

    @staticmethod
    def load(directory: Path) -> "Verifiers":
        fields = VERIFIERS_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        methods = {name: Verifier.from_arrays(arrays, f"{name}.") for name in fields["methods"]}
        return Verifiers(FrontEnd.restore(fields, arrays), methods, arrays["abilities"])


def train_verifiers(
    monophones: AcousticModel, tokens: Tokens, settings: VerifierSettings, workers: Workers
) -> dict[str, Verifier]:
    """MVE alone starts every anti-model from one general model of speech."""
    sample = np.flatnonzero(tokens.correct)[:: -(-tokens.correct.sum() // _GENERAL_SEGMENTS)]
    general = train_by_mle(tokens.segments(sample, settings.mle.states), settings.mle)
    phones = range(1, len(monophones.hmms.units))
    train = partial(_train_phone, monophones, tokens, general, settings)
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
    monophones: AcousticModel,
    tokens: Tokens,
    general: Chain,
    settings: VerifierSettings,
    phone: int,
) -> tuple[Pair, Pair, Pair]:
    target, own = phone_chain(monophones, phone), tokens.phone == phone
    plain, impostors = Pair(target, general), own & ~tokens.correct
    if impostors.sum() < _LEAST_IMPOSTORS:
        impostors[np.flatnonzero(~own)[:: len(own) // _GENERAL_SEGMENTS + 1]] = True
    if not impostors.any():
        return plain, plain, plain
    mle = Pair(target, train_by_mle(tokens.segments(impostors, plain.least_frames), settings.mle))
    chosen = own | impostors
    segments, correct = tokens.segments(chosen, plain.least_frames), ~impostors[chosen]
    mve, mle_mve = (train_by_mve(start, segments, correct, settings.mve) for start in (plain, mle))
    return mle, mve, mle_mve
