"""fMLLR and MLLT undo known distortions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr.adaptation.fmllr import Fmllr, FmllrSettings
from digitasr.frontend.pipeline import transformed
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import HmmSet
from digitasr.models.topology import left_to_right
from digitasr.training.mllt import estimate_mllt

HMMS = HmmSet.context_free(tuple(left_to_right(name, 3) for name in ("SIL", "A", "B", "C")))


def speaker(seed, frames):
    """Gaussians, frames of theirs seen through the inverse of a transform, and that transform."""
    rng = np.random.default_rng(seed)
    gmms = DiagGmms.single(rng.normal(0, 3, (12, 3)), rng.uniform(0.5, 2, (12, 3)))
    pdfs = rng.integers(3, 12, frames)
    clean = rng.normal(gmms.means[pdfs], np.sqrt(gmms.variances[pdfs]))
    transform = np.eye(3, 4) + rng.normal(0, 0.15, (3, 4))
    seen = np.linalg.solve(transform[:, :3], (clean - transform[:, 3]).T).T.astype(np.float32)
    return gmms, (seen, HMMS.label_of(pdfs, False)), transform


def estimate(gmms, utterances, prior):
    return Fmllr(gmms, HMMS, FmllrSettings("speaker", prior, 0.0, 1)).estimate(utterances)


@given(seed=st.integers(0, 999))
def test_fmllr_recovers_a_known_transform(seed):
    gmms, utterance, transform = speaker(seed, 20000)
    np.testing.assert_allclose(estimate(gmms, [utterance], prior=1), transform, atol=0.08)


def test_fmllr_grows_smoothly_out_of_the_identity():
    gmms, (seen, labels), transform = speaker(0, 5000)
    found = [estimate(gmms, [(seen[:n], labels[:n])], prior=200) for n in (0, 2, 100, 5000)]
    moves = [np.linalg.norm(each - np.eye(3, 4)) for each in found]
    assert moves[0] < 1e-5
    assert moves == sorted(moves)
    assert moves[1] < 0.1 * moves[-1]
    assert transformed(seen, found[-1]) == pytest.approx(transformed(seen, transform), abs=0.4)


@given(seed=st.integers(0, 99))
def test_mllt_finds_the_axes_that_all_classes_share(seed):
    rng = np.random.default_rng(seed)
    mixing = np.eye(3) + rng.normal(0, 0.2, (3, 3))
    covariances = mixing * rng.lognormal(0, 1.5, (30, 1, 3)) @ mixing.T
    matrix = estimate_mllt(covariances, np.full(30, 100.0))
    turned = matrix @ covariances @ matrix.T
    deviations = np.sqrt(turned.diagonal(axis1=1, axis2=2))
    assert np.abs(turned / deviations[:, None] / deviations[:, :, None] - np.eye(3)).max() < 0.02
