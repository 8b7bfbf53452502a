"""Feng and Du's three verifiers, from the phones that a recogniser got right and wrong."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import Count, Natural, NonNegative, Several, setting
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers, spread
from digitasr.training.held_out import CALIBRATION_PART
from digitasr.verification.anti_models import Chain, Pair, Segments, Tokens, Verifier
from digitasr.verification.mve import (
    Labelled,
    MleSettings,
    MveSettings,
    descent,
    train_by_mle,
    train_by_mve,
)

HELD_OUT = "mle_mve_held_out"  # Trained without the speakers that calibrate the final model.
DESCENTS = ("mve", "mle_mve")  # Each is stored after several numbers of steps, as in mve_4.
VERIFIERS_FORMAT = StoredFormat("digitasr verifiers", 2)
_LEAST_IMPOSTORS = 10  # With fewer, a phone's anti-model learns from all the other phones too.
_GENERAL_SEGMENTS = 1500
_STOPPING_PART = 1  # Its speakers tell when to stop the descent of `HELD_OUT`.


@dataclass(frozen=True)
class VerifierSettings:
    utterances: Count = setting(1500, "the most")
    augment_under: NonNegative = setting(0.3, "with a lower share of wrong words, noise is added")
    oov_utterances: Natural = setting(150, "the most, of --oov-data")
    nbest: Count = setting(5, "hypotheses of each that give impostors")
    segments: Count = setting(1000, "the most, right and wrong, of a phone for MVE")
    mle: MleSettings = MleSettings()
    mve: MveSettings = MveSettings()
    kept_steps: Several[Count] = setting((1, 2, 4, 8, 16, 32, 64), "of descent, to choose among")
    threshold_beta: NonNegative = setting(3.0, "of equation 8")


class Judged(NamedTuple):
    """Tokens of the training speech, with a row for each."""

    tokens: Tokens
    correct: np.ndarray
    part: np.ndarray  # Of the speakers.


@dataclass(frozen=True)
class Verifiers:
    frontend: FrontEnd  # Of those whose targets are monophones.
    methods: Mapping[str, Verifier]
    abilities: np.ndarray  # Equation 8, by word id.
    words: tuple[str, ...] = ()  # By id, like the next. Version 0.1 stored neither.
    phones: tuple[str, ...] = ()
    # The front end and the trees of all but `HELD_OUT`. Before version 0.3, all had monophones.
    units: AcousticModel | None = None

    def save(self, directory: Path) -> None:
        arrays = {"abilities": self.abilities} | self.frontend.to_arrays()
        for name, verifier in self.methods.items():
            arrays |= verifier.to_arrays(f"{name}.")
        fields = self.frontend.to_fields() | {"methods": list(self.methods)}
        fields |= {"words": self.words, "phones": self.phones, "tied": bool(self.units)}
        VERIFIERS_FORMAT.write(directory / "model.json", fields)
        write_arrays(directory / "model.npz", arrays)
        if self.units:
            self.units.save(directory / "acoustic")

    @staticmethod
    def load(directory: Path) -> "Verifiers":
        fields = VERIFIERS_FORMAT.read(directory / "model.json")
        arrays = read_arrays(directory / "model.npz")
        return Verifiers(
            FrontEnd.restore(fields, arrays),
            {name: Verifier.from_arrays(arrays, f"{name}.") for name in fields["methods"]},
            arrays["abilities"],
            tuple(fields.get("words", ())),
            tuple(fields.get("phones", ())),
            AcousticModel.load(directory / "acoustic") if fields.get("tied") else None,
        )

    @property
    def papers_frontend(self) -> FrontEnd:
        return self.units.frontend if self.units else self.frontend

    def fits(self, lexicon: Lexicon) -> bool:
        if not self.words:
            return len(self.abilities) == len(lexicon.words)
        return (self.words, self.phones) == (lexicon.words, lexicon.phones)


def train_verifiers(
    recogniser: AcousticModel, judged: Judged, settings: VerifierSettings, workers: Workers
) -> dict[str, Verifier]:
    """The paper's three, whose targets start as the recogniser's own tied states."""
    trainers = _trainers(recogniser, judged, settings)
    found = list(workers.map(_PhoneTrainer.by_every_method, trainers, "anti-models"))
    return {name: Verifier({n: own[name] for n, own in enumerate(found, 1)}) for name in found[0]}


def train_held_out_verifier(
    monophones: AcousticModel, judged: Judged, settings: VerifierSettings, workers: Workers
) -> Verifier:
    """The one for confidence. Like `monophones`, it has not heard the calibration speakers."""
    found = workers.map(_PhoneTrainer.held_out, _trainers(monophones, judged, settings))
    return Verifier(dict(enumerate(found, 1)))


def phone_chain(model: AcousticModel, phone: int) -> Chain:
    """A copy of a phone's HMM, with all its tied states."""
    pdfs = np.flatnonzero(model.hmms.pdf_unit == phone)
    stay = model.hmms.units[phone].transitions.diagonal()[:-1].copy()
    return Chain(model.gmms.select(pdfs[model.hmms.place_in_unit[pdfs].argsort()]), stay)


def _trainers(
    targets: AcousticModel, judged: Judged, settings: VerifierSettings
) -> list["_PhoneTrainer"]:
    """MVE alone starts every anti-model from one general model of speech."""
    tokens, correct, part = judged
    sample = _some(correct, _GENERAL_SEGMENTS)
    general = train_by_mle(tokens.segments(sample, settings.mle.states), settings.mle)
    trainers = []
    for phone in range(1, len(targets.hmms.units)):
        start, own = Pair(phone_chain(targets, phone), general), tokens.phone == phone
        impostors = own & ~correct
        if impostors.sum() < _LEAST_IMPOSTORS:
            impostors |= _some(~own, _GENERAL_SEGMENTS)
        chosen = own | impostors
        segments = tokens.segments(chosen, start.least_frames)
        if segments.tied is not None:  # Another phone's tied states mean nothing here.
            usual = tokens.tied[own][:1] if own.any() else np.arange(tokens.tied.shape[1])
            segments.tied[~own[chosen]] = usual
        is_right = (own & correct)[chosen]
        trainers.append(_PhoneTrainer(start, segments, is_right, part[chosen], settings))
    return trainers


@dataclass(frozen=True)
class _PhoneTrainer:
    """One phone's right segments and impostors, and the pair that training starts from."""

    start: Pair
    segments: Segments
    correct: np.ndarray
    part: np.ndarray
    settings: VerifierSettings

    def by_every_method(self) -> dict[str, Pair]:
        everyone, settings = np.ones(len(self.correct), bool), self.settings
        pairs, training = {"mle": self._by_mle(everyone)}, self._labelled(everyone)
        kept = {min(steps, settings.mve.iterations) for steps in settings.kept_steps}
        for name, start in zip(DESCENTS, (self.start, pairs["mle"]), strict=True):
            taken = enumerate(islice(descent(start, training, settings.mve), max(kept) + 1))
            pairs |= {f"{name}_{steps}": pair for steps, pair in taken if steps in kept}
        return pairs

    def held_out(self) -> Pair:
        stopping = self.part == _STOPPING_PART
        training = (self.part != CALIBRATION_PART) & ~stopping
        if not training.any():
            training, stopping = stopping, training
        start, settings = self._by_mle(training), self.settings.mve
        return train_by_mve(start, self._labelled(training), settings, self._labelled(stopping))

    def _by_mle(self, usable: np.ndarray) -> Pair:
        if not (impostors := usable & ~self.correct).any():
            return self.start
        anti = train_by_mle(self.segments.only(impostors), self.settings.mle)
        return self.start._replace(anti=anti)

    def _labelled(self, usable: np.ndarray) -> Labelled:
        most = self.settings.segments
        chosen = _some(usable & self.correct, most) | _some(usable & ~self.correct, most)
        return Labelled(self.segments.only(chosen), self.correct[chosen])


def _some(chosen: np.ndarray, most: int) -> np.ndarray:
    """A mask with at most so many of the `chosen`, evenly spaced."""
    kept = np.zeros(len(chosen), bool)
    kept[spread(np.flatnonzero(chosen).tolist(), most)] = True
    return kept
