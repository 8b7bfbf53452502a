"""Monophones from a flat start: nothing is known of where any phone lies."""

from dataclasses import dataclass, replace

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import Count, Positive, setting
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms, powers
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.phones import PhoneContexts
from digitasr.models.statistics import mean_and_variance, overall_variance
from digitasr.models.topology import ergodic, left_to_right
from digitasr.training.baum_welch import expectations
from digitasr.training.corpus import Corpus
from digitasr.training.mixtures import update
from digitasr.training.viterbi import Schedule, fit_mixtures

_QUIET_PART = 0.3  # The part of each utterance, by energy, that first stands for silence.


@dataclass(frozen=True)
class MonophoneSettings:
    states: Count = 3
    silence_states: Count = 5
    utterances: Count = setting(3000, "the most. More would not help models so small")
    flat_start_iterations: Count = setting(8, "of Baum-Welch")
    flat_start_utterances: Count = 150
    beam: Positive = 200.0
    schedule: Schedule = Schedule()


def train_monophones(
    corpus: Corpus, lexicon: Lexicon, frontend: FrontEnd, settings: MonophoneSettings
) -> AcousticModel:
    """Baum-Welch on single Gaussians finds the phones. Viterbi training grows the mixtures."""
    sample = corpus.sample(settings.flat_start_utterances)
    model = _flat_model(sample, lexicon, frontend, settings)
    aligner = sample.aligner(model, settings.beam)
    for _iteration in corpus.workers.iterations(settings.flat_start_iterations, "flat start"):
        moments, _ = expectations(model, aligner)
        if moments[:, 0].any():
            model = replace(model, gmms=update(model.gmms, moments, settings.schedule.mixtures))
    aligner = corpus.sample(settings.utterances).aligner(model, settings.beam)
    return fit_mixtures(model, aligner.align(model), settings.schedule, aligner)


def _flat_model(
    corpus: Corpus, lexicon: Lexicon, frontend: FrontEnd, settings: MonophoneSettings
) -> AcousticModel:
    """All phones are the Gaussian of the loud frames, and silence that of the quiet ones."""
    parts = []
    for example in corpus.examples:
        features = example.features(frontend)
        column = min(frontend.options.energy_column, features.shape[1] - 1)
        by_energy = powers(features[np.argsort(features[:, column])])
        quiet, loud = np.split(by_energy, [int(_QUIET_PART * len(features))])
        parts.append([quiet.sum(axis=0, dtype=float), loud.sum(axis=0, dtype=float)])
    moments = np.sum(parts, axis=0)
    if not moments[:, 0].all():
        raise UserError("the training audio is only a few frames long. Check wav.scp and segments.")
    silence = ergodic(lexicon.phones[SILENCE], settings.silence_states, edges=True)
    hmms = HmmSet.context_free(
        (silence, *(left_to_right(phone, settings.states) for phone in lexicon.phones[1:]))
    )
    means = mean_and_variance(moments)[0][np.where(hmms.pdf_unit == SILENCE, 0, 1)]
    gmms = DiagGmms.single(means, overall_variance(moments))
    return AcousticModel(frontend, lexicon, PhoneContexts.monophones(lexicon, hmms), hmms, gmms)
