"""Going on with the training of an exported recogniser's scorer, on a user's calls."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import cast

import numpy as np

from digitasr.models.acoustic import AcousticModel
from digitasr.models.neural import NeuralModel
from digitasr.models.statistics import accumulate
from digitasr.parallel import Workers
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.model import FinalModel
from digitasr.recognition.pretrained import Pretrained
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.augmentation.spectra import AugmentationSettings, SpectrumAugmenter
from digitasr.training.augmentation.waveforms import Source, WaveformAugmenter, WaveformSettings
from digitasr.training.examples import Aligned
from digitasr.training.heads import classes_of, encode_copies
from digitasr.training.neural import NeuralSettings, Trainer, batches_of
from digitasr.training.oov import Vocabulary
from digitasr.training.ranks import Ranks

_NETWORK = NeuralSettings(rate=0.003, decay=0.0)
_STEPS_A_CALL, _MOST_STEPS = 10, 1200  # Of a network.
_SPECTRA = AugmentationSettings(shuffle=0.6)  # A few calls could be learnt by heart.
_PRIOR_FRAMES = 30  # Of a Gaussian's old mean.
_COPIED_HOURS = 0.5  # Of all the calls.
_COPIES = WaveformSettings(other_speech=0, echo=0, noise=0.4, reverberation=0.15, line=0.25)
_HEAD_STEPS, _HEAD_RATE, _HEAD_DROPOUT = 300, 0.001, 0.3

Scorer = Hybrid | Pretrained
# From the numbers of some parts of the calls, to a scorer that is tuned on them.
Tuner = Callable[[Sequence[int]], Scorer]


def tuner_of(model: FinalModel, parts: Sequence[Sequence[Aligned]], workers: Workers) -> Tuner:
    """What every tuning needs is made once, here."""
    if isinstance(model.scorer, Hybrid):
        return partial(_tuned_hybrid, model.scorer, parts)
    scorer, acoustic, copies = model.scorer, model.acoustic, []
    for part in parts:
        augmenter = WaveformAugmenter(
            [Source(each, True, False) for each in part],
            classes_of(acoustic.hmms)[acoustic.hmms.labels.pdf],
            Vocabulary.of(model.grammar, acoustic.lexicon),
            acoustic.frontend.options,
            NoiseAugmenter.of([each.example.utterance for each in part], model.rate),
            _COPIES,
        )
        hours = _COPIED_HOURS * len(part) / sum(map(len, parts))
        encoded = encode_copies(scorer.encoder, augmenter, hours, workers, Ranks())
        copies.append([(each.states, each.labels[:, ::2]) for each in encoded])
    return partial(_tuned_head, scorer, copies)


def blended(old: Scorer, new: Scorer, share: float) -> Scorer:
    """Weights that lie so far along the way from the old to the tuned ones."""

    def between(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return (first + share * (last.astype(np.float32) - first)).astype(first.dtype)

    if isinstance(old, Pretrained):
        tuned = cast(Pretrained, new).words.weights
        weights = {name: between(each, tuned[name]) for name, each in old.words.weights.items()}
        return replace(old, words=replace(old.words, weights=weights))
    networks = [
        replace(first, parameters=list(map(between, first.parameters, last.parameters)))
        for first, last in zip(old.networks, cast(Hybrid, new).networks, strict=True)
    ]
    gmms = old.acoustic.gmms
    gmms = replace(gmms, means=between(gmms.means, new.acoustic.gmms.means))
    return replace(old, networks=networks, acoustic=replace(old.acoustic, gmms=gmms))


def _tuned_head(
    scorer: Pretrained,
    copies: Sequence[Sequence[tuple[np.ndarray, np.ndarray]]],
    parts: Sequence[int],
) -> Pretrained:
    from digitasr.training.torch_heads import BATCH_FRAMES, trained

    examples, old = [each for part in parts for each in copies[part]], scorer.words
    epochs = _HEAD_STEPS * BATCH_FRAMES / sum(len(states) for states, _ in examples)
    how = epochs, _HEAD_RATE, _HEAD_DROPOUT, Ranks(), "cpu", range
    new, _ = trained(old, scorer.encoder.shape, examples, *how)
    return replace(scorer, words=new)


def _tuned_hybrid(
    scorer: Hybrid, calls: Sequence[Sequence[Aligned]], parts: Sequence[int]
) -> Hybrid:
    own = [each for part in parts for each in calls[part]]
    speech = SpectrumAugmenter(own, scorer.bands, _SPECTRA)
    networks = [_tuned_network(each, speech, scorer.acoustic) for each in scorer.networks]
    return replace(scorer, networks=networks, acoustic=_with_moved_means(scorer.acoustic, own))


def _tuned_network(
    old: NeuralModel, speech: SpectrumAugmenter, model: AcousticModel
) -> NeuralModel:
    settings = replace(_NETWORK, frame_step=old.frame_step)
    copies = speech.copies(
        range(len(speech.originals)), old.normalisation, np.random.default_rng(0)
    )
    examples = ((features, model.hmms.labels.pdf[labels]) for features, labels in copies)
    start = replace(old, parameters=[each.copy() for each in old.parameters])
    steps = min(_STEPS_A_CALL * len(speech.originals), _MOST_STEPS)
    trainer = Trainer(start, steps, settings)
    for batch in islice(batches_of(examples, settings), steps):
        trainer.step(*batch)
    return trainer.network


def _with_moved_means(model: AcousticModel, calls: Sequence[Aligned]) -> AcousticModel:
    """Maximum a posteriori (Gauvain and Lee, 1994)."""
    frontend, gmms = model.frontend, model.gmms
    moments = np.zeros(gmms.coefficients.shape)
    for each in calls:
        features = frontend.of_samples(each.example.utterance.samples(frontend.options.rate))
        moments += accumulate(gmms, features, model.hmms.labels.pdf[each.path.labels])
    sums = moments[:, 1 : 1 + gmms.means.shape[1]] + _PRIOR_FRAMES * gmms.means
    return replace(model, gmms=replace(gmms, means=sums / (moments[:, :1] + _PRIOR_FRAMES)))
