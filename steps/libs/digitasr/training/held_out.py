"""Models that have not heard a training speaker.

A recogniser makes almost no errors on its own training data. Whatever must learn from errors
gets them by decoding each part of the speakers with Gaussians trained on the other parts.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.formats.datadir import Utterance
from digitasr.formats.text import read_table, write_table
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.training.corpus import Alignments
from digitasr.training.mixtures import mean_and_variance, overall_variance
from digitasr.training.viterbi import Schedule, fit_mixtures, moments_of


@dataclass(frozen=True)
class HeldOut:
    models: Sequence[AcousticModel]
    parts: Mapping[str, int]  # For each training utterance, the model that has not heard it.

    def save(self, directory: Path) -> None:
        write_table(directory / "utt2part", self.parts)
        for part, model in enumerate(self.models):
            model.save(directory / str(part))

    @staticmethod
    def load(directory: Path) -> "HeldOut":
        parts = {key: int(part) for key, part in read_table(directory / "utt2part").items()}
        count = max(parts.values()) + 1
        return HeldOut([AcousticModel.load(directory / str(n)) for n in range(count)], parts)


def deal_out(utterances: Iterable[Utterance], count: int) -> dict[str, int]:
    """Each utterance's part. Speakers are dealt out in turn or, if too few, utterances are."""
    owners = {utterance.id: utterance.speaker for utterance in utterances}
    if len(set(owners.values())) < count:
        owners = {key: key for key in owners}
    turns = {owner: turn % count for turn, owner in enumerate(sorted(set(owners.values())))}
    return {key: turns[owner] for key, owner in owners.items()}


def hold_out(
    model: AcousticModel, alignments: Alignments, parts: Mapping[str, int], schedule: Schedule
) -> HeldOut:
    """The tree and the alignments are the whole model's. The Gaussians start from nothing."""
    moments = alignments.total(model.frontend, partial(moments_of, model))
    mean = mean_and_variance(moments.sum(axis=0))[0]
    flat = DiagGmms.single(np.tile(mean, (model.gmms.num_pdfs, 1)), overall_variance(moments))
    models = []
    for part in range(max(parts.values()) + 1):
        others = alignments.only({key for key, own in parts.items() if own != part})
        models.append(fit_mixtures(replace(model, gmms=flat), others or alignments, schedule))
    return HeldOut(models, parts)
