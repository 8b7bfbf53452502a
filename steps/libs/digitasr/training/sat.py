"""Speaker-adaptive training: triphones on features that fMLLR has moved for each speaker.

The model also gets speaker-independent twins of its Gaussians, with which a first pass can find
a new speaker's transform.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from operator import attrgetter

import numpy as np

from digitasr.adaptation.fmllr import Fmllr, FmllrSettings
from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import Count, setting
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.statistics import accumulate
from digitasr.training.alignments import AlignedShard, Alignments
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Aligned, Example
from digitasr.training.mixtures import update
from digitasr.training.triphones import LEAN_SCHEDULE, TriphoneSettings, train_triphones
from digitasr.training.viterbi import Schedule, fit_mixtures

Transforms = Mapping[str, np.ndarray]  # By speaker or by utterance.
Owner = Callable[[Utterance], str]  # Whose transform an utterance takes.


@dataclass(frozen=True)
class SatSettings(TriphoneSettings):
    schedule: Schedule = LEAN_SCHEDULE
    fmllr: FmllrSettings = FmllrSettings()
    settling_iterations: Count = setting(2, "after each estimate of the transforms")


def train_sat(
    corpus: Corpus,
    source: AcousticModel,
    alignments: Alignments,
    given: Transforms,
    settings: SatSettings,
) -> AcousticModel:
    """An utterance starts from its `given` transform, or else from one that is estimated here."""
    transforms = {**_estimate(source, alignments, settings.fmllr, {}, given), **given}
    adapted, frontend = _moved_corpus(corpus, transforms), source.frontend
    model = train_triphones(adapted, source, _moved(alignments, transforms), frontend, settings)
    alignments = adapted.align(model, settings.beam)
    settling = replace(settings.schedule, iterations=settings.settling_iterations)
    for _ in range(settings.fmllr.passes - 1):
        transforms = _estimate(model, alignments, settings.fmllr, transforms)
        alignments = _moved(alignments, transforms)
        model = fit_mixtures(
            model, alignments, replace(settling, gaussians=len(model.gmms.weights))
        )
    moments = alignments.sum(partial(_twin_moments, model))
    twins = update(model.gmms, moments, settings.schedule.mixtures)
    return replace(model, gmms=twins, adapted_gmms=model.gmms)


def align_with_fmllr(
    corpus: Corpus, model: AcousticModel, beam: float, settings: FmllrSettings
) -> tuple[Alignments, Transforms]:
    """Align, estimate the speakers' transforms from that, and align again under them."""
    adapted = replace(model, gmms=model.adapted_gmms or model.gmms)
    alignments, transforms = corpus.align(model, beam), dict[str, np.ndarray]()
    for _ in range(settings.passes):
        transforms = _estimate(adapted, alignments, settings, transforms)
    return _moved_corpus(corpus, transforms).align(adapted, beam), transforms


def under_transforms(
    model: AcousticModel, alignments: Alignments, given: Transforms, settings: FmllrSettings
) -> Alignments:
    """The alignments under each `given` transform, or else one that fits the Gaussians."""
    transforms = dict[str, np.ndarray]()
    for _ in range(settings.passes):
        transforms = _estimate(model, alignments, settings, transforms, given)
    return _moved(alignments, {**transforms, **given})


def _estimate(
    model: AcousticModel,
    alignments: Alignments,
    settings: FmllrSettings,
    earlier: Transforms,
    given: Container[str] = (),
) -> dict[str, np.ndarray]:
    """Estimate transforms for the speakers or utterances that are `given` no transform."""
    owner = attrgetter("speaker" if settings.per == "speaker" else "id")
    owners = alignments.workers.map(
        partial(_owners, owner, given), alignments.shards, in_blocks=True
    )
    places = defaultdict(list)
    for shard, names in zip(alignments.shards, owners, strict=True):
        for name in names:
            places[name].append(shard)
    fmllr = Fmllr(model.gmms, model.hmms, settings)
    estimate = partial(_estimate_one, model.frontend, fmllr, owner, earlier)
    found = alignments.workers.map(estimate, list(places.items()), "transforms", in_blocks=True)
    return dict(zip(places, found, strict=True))


def _owners(owner: Owner, given: Container[str], shard: AlignedShard) -> list[str]:
    utterances = (aligned.example.utterance for aligned in shard)
    lacking = (u for u in utterances if u.id not in given and u.speaker not in given)
    return sorted(set(map(owner, lacking)))


def _estimate_one(
    frontend: FrontEnd,
    fmllr: Fmllr,
    owner: Owner,
    earlier: Transforms,
    job: tuple[str, Sequence[AlignedShard]],
) -> np.ndarray:
    name, shards = job
    own = [aligned for aligned in chain(*shards) if owner(aligned.example.utterance) == name]
    utterances = ((_with({}, a.example).features(frontend), a.path.labels) for a in own)
    return fmllr.estimate(utterances, _with(earlier, own[0].example).transform)


def _with(transforms: Transforms, example: Example) -> Example:
    utterance = example.utterance
    own = transforms.get(utterance.id, transforms.get(utterance.speaker))
    return replace(example, transform=own)


def _moved_corpus(corpus: Corpus, transforms: Transforms) -> Corpus:
    return replace(corpus, examples=[_with(transforms, example) for example in corpus.examples])


def _moved(alignments: Alignments, transforms: Transforms) -> Alignments:
    return alignments.with_examples(partial(_with, transforms))


def _twin_moments(model: AcousticModel, shard: Sequence[Aligned]) -> np.ndarray:
    """The frames as they were, shared out among the Gaussians as the moved frames are."""
    moved = np.concatenate([a.example.features(model.frontend) for a in shard])
    plain = np.concatenate([_with({}, a.example).features(model.frontend) for a in shard])
    pdfs = model.hmms.labels.pdf[np.concatenate([a.path.labels for a in shard])]
    return accumulate(model.gmms, moved, pdfs, summed=plain)
