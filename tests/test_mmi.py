"""Boosted MMI's update, and its training on the tiny corpus."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr.models.gmm import DiagGmms, powers
from digitasr.training.mmi import extended_baum_welch
from recipe import shell


def test_with_no_denominator_and_no_prior_the_update_is_maximum_likelihood():
    frames = np.random.default_rng(0).normal([1, -2], [1, 3], (500, 2))
    numerator = powers(frames).sum(axis=0, keepdims=True)
    new = extended_baum_welch(DiagGmms.single(np.zeros((1, 2)), 1.0), numerator, 0 * numerator, 0)
    assert new.means[0] == pytest.approx(frames.mean(axis=0), rel=1e-3)
    assert new.variances[0] == pytest.approx(frames.var(axis=0), rel=1e-3)


@given(seed=st.integers(0, 999))
def test_an_update_raises_the_numerators_likelihood_over_the_denominators(seed):
    rng = np.random.default_rng(seed)
    sides = [rng.normal(rng.normal(size=2), rng.uniform(0.5, 4), (50, 2)) for _ in range(2)]
    old = DiagGmms.single(np.zeros((1, 2)), 1.0)
    new = extended_baum_welch(old, *(powers(each).sum(axis=0, keepdims=True) for each in sides), 5)
    before, after = (g.scores(sides[0]).sum() - g.scores(sides[1]).sum() for g in (old, new))
    assert after > before
    assert (new.variances > 0).all()


def test_training_gives_fewer_frames_to_other_pdfs(tiny):
    output = shell(tiny.folder, "train_mmi.py exp/features/mfcc/train exp/lang exp/tri tri_mmi")
    shares = [float(share) for share in re.findall(r"([\d.]+)% of the frames go", output)]
    assert len(shares) == 4
    assert shares == sorted(shares, reverse=True)
    assert shares[-1] < shares[0]
