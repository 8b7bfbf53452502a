"""Beams from the needs of held-out speech."""

import numpy as np

from digitasr.search.decoder import Beams
from digitasr.training.beams import Need, beams_for

USUAL = Beams(400, 20)


def needs(rng, count, scale, wrong_share):
    """With a tail that is not the one assumed, and some strings that no beam would make right."""
    beams, wrong = scale * rng.lognormal(0, 0.3, count), rng.random(count) < wrong_share
    return [Need(beam, 25.0 * each, False) for beam, each in zip(beams, wrong, strict=True)]


def test_the_beam_leaves_few_search_errors_in_new_speech_whatever_its_scale():
    rng = np.random.default_rng(0)
    for scale in (30, 60, 120):
        beams = beams_for(needs(rng, 600, scale, 0.05), USUAL)
        new = needs(rng, 50_000, scale, 0.05)
        lost = sum(each.beam > beams.beam and not each.deficit for each in new)
        assert 0 < lost < 0.05 * sum(each.deficit > 0 for each in new)
        assert beams.lattice_beam == 25


def test_too_few_strings_leave_the_usual_beams():
    assert beams_for(needs(np.random.default_rng(0), 9, 30, 0), USUAL) == USUAL
