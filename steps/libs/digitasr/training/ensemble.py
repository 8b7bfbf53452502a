"""Several neural scorers trained side by side, and a neural anti-model.

Confidence must be calibrated on speakers whom the scorer has not heard, and no speaker can be
spared for good. So the first scorer meets some of them late. Just before, two copies of it are
set aside. One is cooled down as it is: the stand-in. The other gets one more output, for speech
that is no word of the vocabulary: the anti-model, which verifies and never recognises.
"""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.formats.settings import Probability
from digitasr.frontend.bands import Normalisation
from digitasr.frontend.options import FeatureOptions
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import PAUSE
from digitasr.models.neural import NeuralScorer
from digitasr.parallel import Workers
from digitasr.training.copies import Copier, CopySettings
from digitasr.training.corpus import Aligned, Alignments
from digitasr.training.neural import Examples, NeuralSettings, Trainer, random_scorer
from digitasr.training.viterbi import hours_of

log = logging.getLogger(__name__)

# Parts of the first scorer's steps that its copies take.
_STAND_IN_STEPS, _ANTI_MODEL_STEPS = 0.03, 0.15


@dataclass(frozen=True)
class EnsembleSettings:
    members: tuple[Normalisation, ...]
    held_out_until: Probability
    network: NeuralSettings
    copies: CopySettings


class Ensemble(NamedTuple):
    scorers: list[NeuralScorer]
    log_priors: np.ndarray
    stand_in: NeuralScorer
    anti_model: NeuralScorer


def train_ensemble(
    model: AcousticModel,
    alignments: Alignments,
    held_out: Sequence[bool],
    outsiders: Sequence[Aligned],
    bands: FeatureOptions,
    settings: EnsembleSettings,
    workers: Workers,
) -> Ensemble:
    """`held_out` marks the utterances that the two copies must not hear. `outsiders` is speech
    outside the vocabulary, if there is any, with what the model makes of it."""
    copier, hours = Copier(list(alignments), bands, settings.copies), hours_of(model, alignments)
    everyone = list(range(len(held_out)))
    others = [index for index in everyone if not held_out[index]] or everyone
    pdf_of, outside = model.hmms.labels.pdf, model.gmms.num_pdfs
    as_outside = np.where(model.hmms.labels.unit == PAUSE, pdf_of, outside)

    def train(own_workers: Workers, member: int) -> tuple[list[NeuralScorer], np.ndarray]:
        how, random = settings.members[member], np.random.default_rng(member)
        scorer = random_scorer(how, bands.num_mel_bins, outside, hours, settings.network, random)
        steps = settings.network.steps.at(hours)
        own = max(round(steps * (1 if member else 1 - _STAND_IN_STEPS - _ANTI_MODEL_STEPS)), 1)
        trainer, copies = Trainer(scorer, own, settings.network), []

        def examples(source: Copier, chosen: Sequence[int], targets: np.ndarray) -> Examples:
            return ((each, targets[labels]) for each, labels in source.copies(chosen, how, random))

        early, late = (examples(copier, chosen, pdf_of) for chosen in (others, everyone))
        meeting = -1 if member else int(settings.held_out_until * own)
        for step in range(own) if member else own_workers.iterations(own, "neural scorers"):
            if step == meeting:
                unknown: list[Examples] = [
                    ((x[::-1], y[::-1]) for x, y in examples(copier, others, as_outside))
                ]
                if outsiders:
                    source = Copier(outsiders, bands, settings.copies)
                    unknown += [examples(source, range(len(outsiders)), as_outside)] * 2
                copies = [
                    trainer.offshoot(early, round(_STAND_IN_STEPS * steps)),
                    trainer.offshoot(_in_turn(early, unknown), round(_ANTI_MODEL_STEPS * steps), 1),
                ]
            trainer.step(early if step < meeting else late)
        log.debug("scorer %d: cross-entropy %.3f after %d steps", member, trainer.loss, own)
        return [scorer, *copies], trainer.counts

    done = workers.local.side_by_side(train, range(len(settings.members)))
    counts, (_, stand_in, anti_model) = done[-1][1], done[0][0]
    log_priors = np.log(counts / counts.sum()).astype(np.float32)
    return Ensemble([scorers[0] for scorers, _ in done], log_priors, stand_in, anti_model)


def _in_turn(known: Examples, unknown: Sequence[Examples]) -> Examples:
    for source in itertools.cycle(unknown):
        yield next(known)
        yield next(source)
