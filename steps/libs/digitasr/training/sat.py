"""Speaker-adaptive training: triphones on features that fMLLR has moved for each speaker.

The model also gets speaker-independent twins of its Gaussians, with which a first pass can find
a new speaker's transform.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.adaptation.fmllr import Fmllr, FmllrSettings
from digitasr.formats.settings import Count
from digitasr.models.acoustic import AcousticModel
from digitasr.models.statistics import accumulate
from digitasr.training.corpus import Aligned, Alignments, Corpus, Example
from digitasr.training.mixtures import update
from digitasr.training.triphones import TriphoneSettings, train_triphones
from digitasr.training.viterbi import fit_mixtures

Transforms = Mapping[str, np.ndarray]  # By utterance.


@dataclass(frozen=True)
class SatSettings(TriphoneSettings):
    fmllr: FmllrSettings
    settling_iterations: Count


def train_sat(
    corpus: Corpus,
    source: AcousticModel,
    alignments: Alignments,
    given: Transforms,
    settings: SatSettings,
) -> AcousticModel:
    """An utterance starts from its `given` transform, or else from one that is estimated here."""
    frontend, transforms = source.frontend, given
    if lacking := [aligned for aligned in alignments if aligned.example.utterance.id not in given]:
        transforms = {
            **given,
            **_estimate(source, replace(alignments, shards=[lacking]), settings.fmllr, {}),
        }
    adapted = _moved_corpus(corpus, transforms)
    model = train_triphones(adapted, source, _moved(alignments, transforms), frontend, settings)
    alignments = adapted.align(model, settings.beam)
    settling = replace(settings.schedule, iterations=settings.settling_iterations)
    for _ in range(settings.fmllr.passes - 1):
        transforms = _estimate(model, _moved(alignments, {}), settings.fmllr, transforms)
        alignments = _moved(alignments, transforms)
        model = fit_mixtures(
            model, alignments, replace(settling, gaussians=len(model.gmms.weights))
        )
    moments = corpus.workers.total(partial(_twin_moments, model), alignments.shards)
    twins = update(model.gmms, moments, settings.schedule.mixtures)
    return replace(model, gmms=twins, adapted_gmms=model.gmms)


def align_with_fmllr(
    corpus: Corpus, model: AcousticModel, beam: float, settings: FmllrSettings
) -> tuple[Alignments, Transforms]:
    """Align, estimate the speakers' transforms from that, and align again under them."""
    adapted = replace(model, gmms=model.adapted_gmms or model.gmms)
    alignments, transforms = corpus.align(model, beam), dict[str, np.ndarray]()
    for _ in range(settings.passes):
        transforms |= _estimate(adapted, alignments, settings, transforms)
    return _moved_corpus(corpus, transforms).align(adapted, beam), transforms


def under_transforms(
    model: AcousticModel, alignments: Alignments, given: Transforms, settings: FmllrSettings
) -> Alignments:
    """With each utterance's `given` transform, or else one that fits the model's Gaussians."""
    transforms = dict[str, np.ndarray]()
    if lacking := [aligned for aligned in alignments if aligned.example.utterance.id not in given]:
        for _ in range(settings.passes):
            transforms |= _estimate(
                model, replace(alignments, shards=[lacking]), settings, transforms
            )
    return _moved(alignments, {**given, **transforms})


def _estimate(
    model: AcousticModel, alignments: Alignments, settings: FmllrSettings, earlier: Transforms
) -> Transforms:
    groups = defaultdict(list)
    for aligned in alignments:
        utterance = aligned.example.utterance
        groups[utterance.speaker if settings.per == "speaker" else utterance.id].append(aligned)
    estimate = partial(_estimate_one, model, Fmllr(model.gmms, model.hmms, settings), earlier)
    found = alignments.workers.map(estimate, list(groups.values()), "transforms")
    pairs = zip(groups.values(), found, strict=True)
    return {aligned.example.utterance.id: each for group, each in pairs for aligned in group}


def _estimate_one(
    model: AcousticModel, fmllr: Fmllr, earlier: Transforms, group: Sequence[Aligned]
) -> np.ndarray:
    utterances = ((a.example.features(model.frontend), a.path.labels) for a in group)
    return fmllr.estimate(utterances, earlier.get(group[0].example.utterance.id))


def _with(example: Example, transforms: Transforms) -> Example:
    return replace(example, transform=transforms.get(example.utterance.id))


def _moved_corpus(corpus: Corpus, transforms: Transforms) -> Corpus:
    return replace(corpus, examples=[_with(example, transforms) for example in corpus.examples])


def _moved(alignments: Alignments, transforms: Transforms) -> Alignments:
    shards = [[Aligned(_with(a.example, transforms), a.path) for a in s] for s in alignments.shards]
    return replace(alignments, shards=shards)


def _twin_moments(model: AcousticModel, shard: Sequence[Aligned]) -> np.ndarray:
    """The frames as they were, shared out among the Gaussians as the moved frames are."""
    moved = np.concatenate([a.example.features(model.frontend) for a in shard])
    plain = np.concatenate([_with(a.example, {}).features(model.frontend) for a in shard])
    pdfs = model.hmms.labels.pdf[np.concatenate([a.path.labels for a in shard])]
    return accumulate(model.gmms, moved, pdfs, summed=plain)
