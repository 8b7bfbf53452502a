"""The model of word durations, against lengths that are drawn from a known one."""

import numpy as np
import pytest

from digitasr.models.durations import Durations

MEANS, LENGTHENING, TEMPO, DEVIATION = np.log([1, 25, 40, 60]), 0.3, 0.2, 0.1


def utterance(random):
    """Five words with no silence between them."""
    ids = random.integers(1, 4, 5)
    logs = MEANS[ids] + random.normal(0, TEMPO) + random.normal(0, DEVIATION, 5)
    logs[-1] += LENGTHENING
    ends = np.cumsum(np.exp(logs).round()).astype(int)
    return np.c_[ids, np.r_[0, ends[:-1]], ends]


@pytest.fixture(scope="module")
def durations():
    random = np.random.default_rng(0)
    return Durations.fit([utterance(random) for _ in range(600)], 5)


def test_it_finds_the_model_that_drew_the_lengths(durations):
    assert durations.usual[1:4, 0] == pytest.approx(MEANS[1:], abs=0.03)
    assert durations.lengthening == pytest.approx(LENGTHENING, abs=0.03)
    assert MEANS[1] < durations.usual[4, 0] < MEANS[3]  # A word never heard has the average's.
    stored = Durations.from_arrays(durations.to_arrays())
    assert stored.tempo_tokens == durations.tempo_tokens < 1


def test_a_doubled_word_scores_better_as_two_at_any_tempo(durations):
    random = np.random.default_rng(1)
    for _ in range(50):
        words = utterance(random)
        words[2] = words[1, 0], words[1, 2], 2 * words[1, 2] - words[1, 1]
        words[3:, 1:] += words[2, 2] - words[3, 1]
        merged = np.r_[words[:1], [[words[1, 0], words[1, 1], words[2, 2]]], words[3:]]
        assert durations.scores(words, words).sum() > durations.scores(merged, merged).sum()
        assert durations.scores(words, merged).sum() > durations.scores(merged, merged).sum()
