"""Moving each state's Gaussians toward how one speaker says it, with no transcript.

An utterance is adapted on the speaker's other utterances only. On itself, it would merely be
confirmed in its first pass's errors. This way a word that is mostly right pulls in the rest.
"""

import numpy as np

from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import accumulate, sum_by


def residuals(gmms: DiagGmms, features: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
    """For each pdf, its count of frames, then their summed offsets from its means."""
    sums = accumulate(gmms, features, pdfs)[:, : 1 + features.shape[1]]
    sums[:, 1:] -= sums[:, :1] * gmms.means
    return sum_by(gmms.owners, sums, gmms.num_pdfs)


def shifted(gmms: DiagGmms, summed: np.ndarray, prior_frames: float) -> DiagGmms:
    """The MAP estimate of one shift for each pdf, from `residuals`."""
    shifts = summed[:, 1:] / (summed[:, :1] + prior_frames)
    return gmms.with_means(gmms.means + shifts[gmms.owners])
