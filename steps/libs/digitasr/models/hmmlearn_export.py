"""One word's or one phone's HMM as an hmmlearn model."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np
from hmmlearn.hmm import GMMHMM

from digitasr.errors import UserError, suggestion
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, Hmm
from digitasr.models.topology import OUTSIDE


class _GivenGmmHmm(GMMHMM):
    def _init(self, *_: object) -> None:
        """`fit` starts from the parameters as they are. GMMHMM would run k-means even so."""
        self._init_covar_priors()
        self._fix_priors_shape()


def to_hmmlearn(
    model: str | os.PathLike[str],
    *,
    word: str | None = None,
    phone: str | None = None,
    gender: str | None = None,
) -> GMMHMM:
    """The HMM of a word, or of a phone, between silences, from a model dir.

    hmmlearn's HMMs have no exit, so each state's transitions are scaled to sum to one without it.
    The result also has `transform(samples)`, which gives the frames that it scores.
    """
    path = Path(model)
    acoustic = AcousticModel.load(path / "acoustic" if (path / "acoustic").is_dir() else path)
    if (word is None) == (phone is None):
        raise UserError("give either word= or phone=.")
    hmms = _of_word(acoustic, word, gender) if word is not None else _of_phone(acoustic, str(phone))
    units = [acoustic.hmms.units[hmm.unit] for hmm in hmms]
    pdfs = np.concatenate([np.repeat(h.pdfs, u.repeats) for h, u in zip(hmms, units, strict=True)])
    start, moves = _chained([unit.transitions for unit in units])
    result = gmm_hmm(start, moves, acoustic.gmms.select(pdfs))
    result.transform = acoustic.frontend.of_samples
    return result


def gmm_hmm(start: np.ndarray, moves: np.ndarray, gmms: DiagGmms) -> GMMHMM:
    """An HMM with a state for each pdf. Its mixtures have one size, so some weights are zero."""
    size, width = int(np.diff(gmms.offsets).max()), gmms.means.shape[1]
    places = gmms.owners, np.arange(len(gmms.weights)) - gmms.offsets[gmms.owners]
    hmm = _GivenGmmHmm(gmms.num_pdfs, size, covariance_type="diag", init_params="")
    hmm.n_features, hmm.startprob_, hmm.transmat_ = width, start, moves
    hmm.weights_ = np.zeros((gmms.num_pdfs, size))
    hmm.means_ = np.zeros((gmms.num_pdfs, size, width))
    hmm.covars_ = np.ones((gmms.num_pdfs, size, width))
    hmm.weights_[places], hmm.means_[places] = gmms.weights, gmms.means
    hmm.covars_[places] = gmms.variances
    return hmm


def _of_word(model: AcousticModel, word: str, gender: str | None) -> list[Hmm]:
    """A word's HMMs, in its likeliest pronunciation."""
    contexts, variants = model.contexts, model.contexts.variants
    if len(variants) > 1 and gender not in variants:
        raise UserError(
            f"this model has words for each gender. Give gender= {' or '.join(variants)}."
        )
    variant = variants.index(str(gender)) if len(variants) > 1 else 0
    known = word in model.lexicon.entries
    if not (known and (spellings := contexts.spellings(model.lexicon.word_ids[word], variant))):
        raise UserError(f"the model has no word {word}. {suggestion(word, model.lexicon.entries)}")
    row = [SILENCE, *min(spellings, key=lambda spelling: spelling.cost).units, SILENCE]
    return [contexts.hmm(row[n], row[n - 1], row[n + 1]) for n in range(1, len(row) - 1)]


def _of_phone(model: AcousticModel, phone: str) -> list[Hmm]:
    phones = model.lexicon.phones if model.has_phones else model.lexicon.phones[:1]
    if phone not in phones:
        raise UserError(f"the model has no HMM for the phone {phone}. {suggestion(phone, phones)}")
    return [model.contexts.hmm(phones.index(phone), SILENCE, SILENCE)]


def _chained(units: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The start and transition probabilities of units in a row, from each one's `transitions`."""
    bounds = np.cumsum([0, *(len(each) - 1 for each in units)])
    own = [slice(first, end) for first, end in pairwise(bounds)]
    start, moves = np.zeros(bounds[-1]), np.zeros((bounds[-1], bounds[-1]))
    start[own[0]] = units[0][OUTSIDE, :-1]
    for index, unit in enumerate(units):
        moves[own[index], own[index]] = unit[:-1, :-1]
        if index:
            exits = units[index - 1][:-1, OUTSIDE]
            moves[own[index - 1], own[index]] = np.outer(exits, unit[OUTSIDE, :-1])
    dead_ends = np.flatnonzero(moves.sum(axis=1) == 0)
    moves[dead_ends, dead_ends] = 1
    return start, moves / moves.sum(axis=1, keepdims=True)
