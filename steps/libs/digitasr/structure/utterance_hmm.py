"""Suzuki et al., section 2.2: a left-to-right HMM fitted to one utterance by MAP, with hmmlearn.

The paper does not give its prior. Ours is the utterance's own mean, and its own covariance within
states, so that an affine map of the features moves the prior along with them.
"""

import logging

import numpy as np
from hmmlearn.hmm import GaussianHMM

# It warns when a model has more parameters than frames, which is why there is a prior.
logging.getLogger("hmmlearn").setLevel(logging.ERROR)


class _UtteranceHmm(GaussianHMM):
    """hmmlearn's HMM, made to end in its last state, and with no path favoured by transitions."""

    def _compute_log_likelihood(self, frames: np.ndarray) -> np.ndarray:
        scores = super()._compute_log_likelihood(frames)
        scores[:, -1] += np.log(0.5)  # The last state stays for certain, and the others by half.
        scores[-1, :-1] = -np.inf
        return scores


def fit_by_map(
    frames: np.ndarray, states: int, prior_frames: float, covariance_frames: float, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """The states' means (states, coefficients) and full covariances, from equal parts of `frames`.

    Baum-Welch runs on diagonal covariances. The full ones come from its last occupancies. The
    prior is worth `prior_frames` for a mean, and `covariance_frames` for a covariance.
    """
    equal_parts = np.eye(states)[np.arange(len(frames)) * states // len(frames)]
    priors = prior_frames, covariance_frames
    means, covariances, within = _estimate(frames, equal_parts, *priors)
    hmm = _UtteranceHmm(
        states,
        "diag",
        means_prior=frames.mean(axis=0),
        means_weight=prior_frames,
        covars_prior=covariance_frames * within.diagonal(),
        covars_weight=covariance_frames + 1,
        n_iter=iterations - 1,
        tol=-np.inf,
        params="mc",
        init_params="",
    )
    hmm.startprob_ = np.eye(states)[0]
    hmm.transmat_ = (np.eye(states) + np.eye(states, k=1)) / 2
    hmm.transmat_[-1, -1] = 1
    hmm.means_, hmm.covars_ = means, covariances.diagonal(axis1=1, axis2=2)
    means, covariances, _ = _estimate(frames, hmm.fit(frames).predict_proba(frames), *priors)
    return means, covariances


def _estimate(
    frames: np.ndarray, occupancies: np.ndarray, prior_frames: float, covariance_frames: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, the covariances, and the covariance within states that they are drawn toward."""
    counts = occupancies.sum(axis=0)[:, None]
    means = (occupancies.T @ frames + prior_frames * frames.mean(axis=0)) / (counts + prior_frames)
    gaps = frames - means[:, None]
    scatter = (gaps * occupancies.T[:, :, None]).transpose(0, 2, 1) @ gaps
    within = scatter.sum(axis=0) / len(frames) + 1e-6 * np.eye(frames.shape[1])
    covariances = (scatter + covariance_frames * within) / (counts[:, :, None] + covariance_frames)
    return means, covariances, within
