"""Several neural scorers trained side by side, one to a thread.

Confidence must be calibrated on speakers whom the scorer has not heard, and no speaker can be
spared for good. So the first scorer meets some of them late. Just before, a copy of it is cooled
down and set aside: the stand-in.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.formats.settings import Probability
from digitasr.frontend.bands import Normalisation
from digitasr.frontend.options import FeatureOptions
from digitasr.models.acoustic import AcousticModel
from digitasr.models.neural import NeuralScorer
from digitasr.training.copies import Copier, CopySettings
from digitasr.training.corpus import Alignments
from digitasr.training.neural import NeuralSettings, Trainer, random_scorer
from digitasr.training.viterbi import hours_of

log = logging.getLogger(__name__)

_ROUNDS = 40  # The threads meet this often, to show progress and to notice an interrupt.
_COOLING = 0.04  # The stand-in's own steps, as a part of all.


@dataclass(frozen=True)
class EnsembleSettings:
    members: tuple[Normalisation, ...]
    held_out_until: Probability
    network: NeuralSettings
    copies: CopySettings


class Ensemble(NamedTuple):
    scorers: list[NeuralScorer]
    stand_in: NeuralScorer
    log_priors: np.ndarray


def train_ensemble(
    model: AcousticModel,
    alignments: Alignments,
    held_out: Sequence[bool],
    bands: FeatureOptions,
    settings: EnsembleSettings,
) -> Ensemble:
    """`held_out` marks the utterances that the stand-in must not hear."""
    copier, hours = Copier(list(alignments), bands, settings.copies), hours_of(model, alignments)
    per_round = max(round(settings.network.steps.at(hours) / _ROUNDS), 1)
    everyone = list(range(len(held_out)))
    others = [index for index in everyone if not held_out[index]] or everyone

    def copies(chosen: list[int], member: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        random = np.random.default_rng([member, len(chosen)])
        for features, labels in copier.copies(chosen, settings.members[member], random):
            yield features, model.hmms.labels.pdf[labels]

    trainers, streams = [], []
    for member, how in enumerate(settings.members):
        shape = (bands.num_mel_bins, model.gmms.num_pdfs, hours)
        scorer = random_scorer(how, *shape, settings.network, np.random.default_rng(member))
        trainers.append(Trainer(scorer, per_round * _ROUNDS, settings.network))
        streams.append(copies(everyone if member else others, member))
    for done in alignments.workers.iterations(_ROUNDS, "neural scorers"):
        if done == int(settings.held_out_until * _ROUNDS):
            stand_in, early, streams[0] = trainers[0].branch(), streams[0], copies(everyone, 0)
        jobs = list(zip(trainers, streams, strict=True))
        losses = alignments.workers.local.map(partial(_take_steps, per_round), jobs)
        log.debug(
            "round %d: cross-entropy %s", done + 1, " ".join(f"{loss:.3f}" for loss in losses)
        )
    for cooling in np.linspace(1, 0, round(_COOLING * per_round * _ROUNDS), endpoint=False):
        stand_in.step(early, float(cooling))
    counts = trainers[-1].counts
    log_priors = np.log(counts / counts.sum()).astype(np.float32)
    return Ensemble([trainer.scorer for trainer in trainers], stand_in.scorer, log_priors)


def _take_steps(count: int, job: tuple[Trainer, Iterator[tuple[np.ndarray, np.ndarray]]]) -> float:
    trainer, copies = job
    for _ in range(count):
        trainer.step(copies)
    return trainer.loss
