"""Feng and Du, section 3: training one phone's pair of models, by MLE and by MVE."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.formats.settings import Count, Positive, setting
from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import accumulate
from digitasr.search.chains import chain_shares
from digitasr.training.mixtures import MixtureSettings, split, update
from digitasr.verification.anti_models import Chain, Pair, Segments

_LEAST_SHARE = 1e-3
_LEAST_DERIVATIVE = 1e-3  # Of a segment's loss. Most are soon too far from the threshold to count.


@dataclass(frozen=True)
class MleSettings:
    states: Count = 3
    components: Count = 6
    iterations: Count = 5
    mixtures: MixtureSettings = MixtureSettings()


@dataclass(frozen=True)
class MveSettings:
    iterations: Count = setting(100, "the most")
    alpha: Positive = setting(0.7, "of equation 5")
    beta: float = setting(0.0, "of equation 5")
    step: Positive = 12.0
    damping: Positive = setting(20.0, "segments added to the count that divides a step")
    patience: Count = setting(10, "iterations without a gain on held-out speakers")


class Gradient(NamedTuple):
    """A gradient in parameters that any step leaves valid."""

    means: np.ndarray  # In standard deviations.
    log_deviations: np.ndarray
    log_weights: np.ndarray  # Before they are scaled to sum to one.
    stay_logits: np.ndarray


def train_by_mle(segments: Segments, settings: MleSettings) -> Chain:
    """Section 3.2: Baum-Welch from a flat start, doubling the mixtures as it goes."""
    frames, states = segments.frames, settings.states
    flat = DiagGmms.single(np.tile(frames.mean(axis=0, dtype=float), (states, 1)), 1.0)
    chain = Chain(flat, np.full(states, 0.5))
    for iteration in range(settings.iterations):
        shares = chain_shares(chain.gmms.scores(frames), segments.bounds, chain.stay)
        rows, pdfs = np.nonzero(shares > _LEAST_SHARE)
        moments = accumulate(chain.gmms, frames[rows], pdfs, shares[rows, pdfs])
        gmms, occupancy = update(chain.gmms, moments, settings.mixtures), shares.sum(axis=0)
        if iteration + 1 < settings.iterations:
            most = min(2 ** (iteration + 1), settings.components)
            sizes = np.clip(occupancy // settings.mixtures.min_occupancy, 1, most).astype(int)
            gmms = split(gmms, np.maximum(sizes, np.diff(gmms.offsets)), settings.mixtures.seed)
        chain = Chain(gmms, 1 - (len(segments.lengths) + 1) / (occupancy + 2))
    return chain


class Labelled(NamedTuple):
    segments: Segments
    correct: np.ndarray


def descent(pair: Pair, training: Labelled, settings: MveSettings) -> Iterator[Pair]:
    """Equation 4, with a learning rate that falls to zero: the start, and then each step's pair."""
    yield pair
    for done in range(settings.iterations):
        if len(training.correct):
            pair = _stepped(pair, training, settings, 1 - done / settings.iterations)
        yield pair


def train_by_mve(
    pair: Pair, training: Labelled, settings: MveSettings, held_out: Labelled | None = None
) -> Pair:
    """Ours: descent stops at the step with the least loss on `held_out`, if that has both kinds."""
    if not (held_out and held_out.correct.any() and not held_out.correct.all()):
        return deque(descent(pair, training, settings), 1)[0]
    best, least, waited = pair, np.inf, 0
    for each in descent(pair, training, settings):
        loss, _ = _losses(each.distances(held_out.segments), held_out.correct, settings)
        best, least, waited = (each, loss, 0) if loss < least else (best, least, waited + 1)
        if waited == settings.patience:
            break
    return best


def _stepped(pair: Pair, training: Labelled, settings: MveSettings, share: float) -> Pair:
    """Ours: a Gaussian's step is divided by its count of segments, so that one rate serves all."""
    rate, count = settings.step * share, len(training.correct)
    _, gradients = loss_and_gradients(pair, *training, settings)
    stepped = []
    for chain, gradient in zip(pair, gradients, strict=True):
        gmms = chain.gmms
        uses = np.bincount(chain.pdfs(training.segments).ravel(), minlength=gmms.num_pdfs)
        sizes = -rate / (gmms.weights * uses[gmms.owners] / len(chain.stay) + settings.damping)
        step = Gradient(
            gradient.means * sizes[:, None],
            gradient.log_deviations * sizes[:, None] / 2,
            gradient.log_weights * sizes,
            gradient.stay_logits * -rate / (count + settings.damping),
        )
        stepped.append(moved(chain, step))
    return Pair(*stepped)


def loss_and_gradients(
    pair: Pair, segments: Segments, correct: np.ndarray, settings: MveSettings
) -> tuple[float, tuple[Gradient, Gradient]]:
    (target, target_states), (anti, anti_states) = (chain.align(segments) for chain in pair)
    loss, derivatives = _losses((target - anti) / segments.lengths, correct, settings)
    per_frame = derivatives / segments.lengths
    matters = abs(derivatives) > _LEAST_DERIVATIVE
    target_states, anti_states = (
        states[matters.repeat(segments.lengths)] for states in (target_states, anti_states)
    )
    segments, per_frame = segments.only(matters), per_frame[matters]
    return loss, (
        _gradient(pair.target, segments, target_states, per_frame),
        _gradient(pair.anti, segments, anti_states, -per_frame),
    )


def moved(chain: Chain, step: Gradient) -> Chain:
    gmms = chain.gmms
    weights = gmms.weights * np.exp(step.log_weights)
    odds = chain.stay / (1 - chain.stay) * np.exp(step.stay_logits)
    return Chain(
        DiagGmms(
            gmms.offsets,
            weights / np.bincount(gmms.owners, weights)[gmms.owners],
            gmms.means + np.sqrt(gmms.variances) * step.means,
            gmms.variances * np.exp(2 * step.log_deviations),
        ),
        odds / (1 + odds),
    )


def _losses(
    distances: np.ndarray, correct: np.ndarray, settings: MveSettings
) -> tuple[float, np.ndarray]:
    """Equation 5 summed over the segments, of which the correct and the impostors weigh alike, and
    its derivative in each distance."""
    sign = np.where(correct, 1, -1)
    weights = len(correct) / 2 / np.bincount(correct, minlength=2)[correct.astype(int)]
    losses = (1 - np.tanh(sign * (settings.alpha * distances - settings.beta) / 2)) / 2
    return float(weights @ losses), -sign * settings.alpha * weights * losses * (1 - losses)


def _gradient(
    chain: Chain, segments: Segments, states: np.ndarray, per_frame: np.ndarray
) -> Gradient:
    """The gradient of the segments' log likelihoods, each weighed by its derivative."""
    gmms, weights = chain.gmms, np.repeat(per_frame, segments.lengths)
    pdfs = chain.pdfs(segments)[np.arange(len(per_frame)).repeat(segments.lengths), states]
    moments = accumulate(gmms, segments.frames, pdfs, weights)
    counts, (sums, squares) = moments[:, :1], np.hsplit(moments[:, 1:], 2)
    spread = squares - 2 * sums * gmms.means + counts * gmms.means**2
    in_state = np.bincount(states, weights, len(chain.stay))
    return Gradient(
        (sums - counts * gmms.means) / np.sqrt(gmms.variances),
        spread / gmms.variances - counts,
        counts[:, 0] - gmms.weights * np.bincount(pdfs, weights, gmms.num_pdfs)[gmms.owners],
        in_state * (1 - chain.stay) - per_frame.sum(),
    )
