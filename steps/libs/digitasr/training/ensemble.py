"""Training the final model's networks: an ensemble of neural acoustic models, and two helpers.

- The cross-validation network has never been trained on the held-out speakers, so confidence can
  be calibrated on what it makes of them.
- The anti-model has one more output, for speech that is no word of the vocabulary. It verifies
  words, and never recognises them.

Training either from the start would double the time. So the first member of the ensemble trains
without the held-out speakers for a while, both helpers branch off it there, and it then goes on
with everyone.
"""

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.draws import generator
from digitasr.formats.settings import Natural, Probability, Several, setting
from digitasr.frontend.bands import Normalisation
from digitasr.frontend.options import FeatureOptions
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE
from digitasr.models.neural import NeuralModel
from digitasr.parallel import Workers, shards
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.spectra import AugmentationSettings, SpectrumAugmenter
from digitasr.training.examples import Aligned
from digitasr.training.neural import (
    FIRST_CHECK,
    Batch,
    Examples,
    NeuralSettings,
    Plateau,
    Trainer,
    batches_of,
    random_network,
)
from digitasr.training.viterbi import hours_of

log = logging.getLogger(__name__)

# The parts of the first member's steps that go to the two helpers.
_CROSS_VALIDATION_STEPS, _ANTI_MODEL_STEPS = 0.03, 0.15

_EVERYONE, _NOT_HELD_OUT, _WITH_OTHER_WORDS = range(3)  # The sources of a member's batches.
_Draw = Callable[[int, int], Iterator[Batch]]  # So many batches of a source.


@dataclass(frozen=True)
class EnsembleSettings:
    members: Several[Normalisation] = setting(("level",), "a network for each: level or channel")
    held_out_until: Probability = setting(0.5, "how long the first lacks some speakers")
    network: NeuralSettings = NeuralSettings()
    augmentation: AugmentationSettings = AugmentationSettings()
    seed: Natural = 0


class Ensemble(NamedTuple):
    members: list[NeuralModel]
    log_priors: np.ndarray  # Of the pdfs.
    cross_validation: NeuralModel
    anti_model: NeuralModel


class _Trained(NamedTuple):
    network: NeuralModel
    counts: np.ndarray  # The frames of each pdf that it was trained on.
    helpers: tuple[NeuralModel, ...] = ()


@dataclass(frozen=True)
class _Material:
    """What every member is trained on."""

    model: AcousticModel
    speech: SpectrumAugmenter
    everyone: Sequence[int]  # Indices of the utterances of `speech`,
    not_held_out: Sequence[int]  # and some of them.
    oov_speech: SpectrumAugmenter
    hours: float
    settings: EnsembleSettings


def train_ensemble(
    model: AcousticModel,
    alignments: Alignments,
    held_out: Sequence[bool],
    oov: Sequence[Aligned],
    bands: FeatureOptions,
    settings: EnsembleSettings,
    workers: Workers,
) -> Ensemble:
    """The networks learn the pdfs of `model`, from its `alignments`.

    `held_out` marks the utterances that the two helpers must not be trained on. `oov` is speech
    outside the vocabulary, if there is any, with the path that `model` recognises in it.
    """
    everyone = range(len(held_out))
    material = _Material(
        model,
        SpectrumAugmenter(list(alignments), bands, settings.augmentation, workers.spill_dir),
        everyone,
        [index for index in everyone if not held_out[index]] or everyone,
        SpectrumAugmenter(oov, bands, settings.augmentation, workers.spill_dir),
        hours_of(model, alignments),
        settings,
    )
    members = range(len(settings.members))
    trained = workers.local.side_by_side(partial(_train_member, material), members)
    counts, (cross_validation, anti_model) = trained[-1].counts, trained[0].helpers
    log_priors = np.log(counts / counts.sum()).astype(np.float32)
    return Ensemble([each.network for each in trained], log_priors, cross_validation, anti_model)


def _train_member(material: _Material, workers: Workers, member: int) -> _Trained:
    """Given more jobs than one, a job makes the batches, and a thread updates the layers."""
    settings, pdfs = material.settings, material.model.hmms.labels.pdf
    how, random = settings.members[member], generator(settings.seed, member)
    sizes = material.speech.options.num_mel_bins, material.model.gmms.num_pdfs
    network = random_network(how, *sizes, material.hours, settings.network, random)
    budget = settings.network.steps.at(material.hours)
    share = 1 if member else 1 - _CROSS_VALIDATION_STEPS - _ANTI_MODEL_STEPS

    everyone = _examples(material.speech, material.everyone, pdfs, how, random)
    early = _examples(material.speech, material.not_held_out, pdfs, how, random)
    mixed = _alternating(early, _oov(material, how, random))
    sources = [batches_of(each, settings.network) for each in (everyone, early, mixed)]
    with workers.drawing(sources) as draw, ThreadPoolExecutor(1) as thread:
        steps = max(round(budget * share), 1)
        trainer = Trainer(network, steps, settings.network, thread if workers.jobs > 1 else None)
        helpers: tuple[NeuralModel, ...] = ()
        if not member:
            _train_without_held_out(material, trainer, draw, workers)
            helpers = _helpers(trainer, draw, trainer.steps / share)
        left = trainer.steps - trainer.done
        for batch in workers.watch(draw(_EVERYONE, left), left, f"network {member + 1}"):
            trainer.step(*batch)
    log.info(
        "network %d: cross-entropy %.3f after %d steps", member + 1, trainer.loss, trainer.done
    )
    return _Trained(trainer.network, trainer.counts, helpers)


def _train_without_held_out(
    material: _Material, trainer: Trainer, draw: _Draw, workers: Workers
) -> None:
    """If the held-out speakers stop gaining before this part is over, the whole is shortened.

    No batch is drawn beyond a check, or the later ones would depend on the number of jobs.
    """
    settings, pdfs = material.settings, material.model.hmms.labels.pdf
    speech = sorted(set(material.everyone) - set(material.not_held_out)) or material.everyone
    held_out = _examples(
        material.speech, speech, pdfs, trainer.network.normalisation, np.random.default_rng(0)
    )
    plateau = Plateau(batches_of(held_out, settings.network))
    steps = int(settings.held_out_until * trainer.steps)
    stretches = (draw(_NOT_HELD_OUT, len(each)) for each in shards(range(steps), FIRST_CHECK))
    for batch in workers.watch(itertools.chain.from_iterable(stretches), steps, "network 1, early"):
        trainer.step(*batch)
        if plateau.is_reached(trainer):
            trainer.steps = round(trainer.done / settings.held_out_until)
            log.info("held-out speakers gain no more, so training ends at %d steps", trainer.steps)
            return


def _helpers(trainer: Trainer, draw: _Draw, budget: float) -> tuple[NeuralModel, NeuralModel]:
    """The cross-validation network and the anti-model."""
    short, long = round(_CROSS_VALIDATION_STEPS * budget), round(_ANTI_MODEL_STEPS * budget)
    return (
        trainer.branch(draw(_NOT_HELD_OUT, short), short),
        trainer.branch(draw(_WITH_OTHER_WORDS, long), long, more_outputs=1),
    )


def _examples(
    speech: SpectrumAugmenter,
    chosen: Sequence[int],
    targets: np.ndarray,
    how: Normalisation,
    random: np.random.Generator,
) -> Examples:
    """`targets` gives the network's output for each label of an alignment."""
    for features, labels in speech.copies(chosen, how, random):
        yield features, targets[labels]


def _oov(material: _Material, how: Normalisation, random: np.random.Generator) -> list[Examples]:
    """Sources of examples whose speech belongs to the anti-model's extra output: the training
    speech played backwards, and twice as much real speech of other words, if there is any."""
    labels = material.model.hmms.labels
    targets = np.where(labels.unit == SILENCE, labels.pdf, material.model.gmms.num_pdfs)
    forwards = _examples(material.speech, material.not_held_out, targets, how, random)
    backwards = ((features[::-1], outputs[::-1]) for features, outputs in forwards)
    if not (count := len(material.oov_speech.originals)):
        return [backwards]
    real = _examples(material.oov_speech, range(count), targets, how, random)
    return [backwards, real, real]


def _alternating(known: Examples, unknown: Sequence[Examples]) -> Examples:
    for source in itertools.cycle(unknown):
        yield next(known)
        yield next(source)
