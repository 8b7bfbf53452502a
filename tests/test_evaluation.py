import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr import memory
from digitasr.evaluation.errors import Scored, word_errors
from digitasr.evaluation.intervals import gain_interval, rate_interval
from digitasr.evaluation.selection import Candidates, errors_at, without_idle_graph_weight
from digitasr.evaluation.tuning import Grid, choose, choose_for_speakers, winners_at
from digitasr.parallel import Workers
from digitasr.search.hypothesis import Hypothesis

strings = st.lists(st.sampled_from("abc"), max_size=6)
GRID = Grid({"x": range(7), "y": range(5)}, {"base": 1.0, "x": 3.0, "y": 2.0})


def levenshtein(a, b):
    if not a or not b:
        return len(a) + len(b)
    changed = levenshtein(a[1:], b[1:]) + (a[0] != b[0])
    return min(changed, levenshtein(a[1:], b) + 1, levenshtein(a, b[1:]) + 1)


@given(reference=strings, hypothesis=strings)
def test_errors_are_the_edit_distance(reference, hypothesis):
    total = Scored({"u": reference}, {"u": hypothesis}, {"u": "s"}).total
    assert total.errors == word_errors(reference, hypothesis) == levenshtein(reference, hypothesis)
    assert total.words == len(reference)
    assert total.words - total.deletions + total.insertions == len(hypothesis)


def test_a_missing_hypothesis_is_deletions():
    total = Scored({"u": "ab", "v": "c"}, {"v": "c"}, {"u": "s", "v": "s"}).total
    assert (total.deletions, total.words, total.wrong_sentences) == (2, 3, 1)


def test_the_interval_is_the_normal_one_for_many_speakers():
    errors, words = np.random.default_rng(0).poisson(4, 400), np.full(400, 50)
    rates = 100 * errors / words
    half = 1.96 * rates.std() / 20
    expected = (rates.mean() - half, rates.mean() + half)
    assert rate_interval(errors, words) == pytest.approx(expected, abs=0.1 * half)
    assert rate_interval(errors[:1], words[:1]) is None


def test_the_paired_interval_ignores_how_hard_each_speaker_is():
    after = np.array([1, 50, 3, 20])
    assert gain_interval(2 * after, after) == pytest.approx((50, 50))


def bowl(x, y):
    return np.array([round((p["x"] - x) ** 2 + (p["y"] - y) ** 2) for p in GRID.points])


def test_tuning_finds_the_bottom_of_a_bowl_and_not_a_lucky_point():
    errors = 5 + bowl(4, 2)
    errors[0] = 0
    assert GRID.points[GRID.best(errors)] == {"base": 1, "x": 4, "y": 2}


@given(seed=st.integers(0, 999))
def test_a_speakers_own_errors_never_move_their_weights(seed):
    def noise(speaker, point):
        return np.random.default_rng([seed, speaker, hash(tuple(point.values())) % 999]).integers(3)

    def errors_at(steepness, points):
        rows = np.array([[noise(speaker, point) for point in points] for speaker in range(4)])
        rows[:2] = rows[:2] + [steepness * ((p["x"] - 4) ** 2 + (p["y"] - 2) ** 2) for p in points]
        return rows

    def only_first(points):
        return np.r_[errors_at(1000, points)[:1], errors_at(0, points)[1:]]

    before = choose_for_speakers([GRID], "abcd", "abcd", partial(errors_at, 0))
    assert choose_for_speakers([GRID], "abcd", "abcd", only_first)["a"] == before["a"]
    steep = choose_for_speakers([GRID], "abcd", "abcd", partial(errors_at, 1000))
    assert steep["c"].point == {"base": 1, "x": 4, "y": 2}


def test_of_several_grids_each_speaker_gets_the_one_that_suits_the_others():
    def errors_at(points):
        """Ann gains much by x, and the three others a little by y."""
        ann = [60 - 50 * (point["x"] > 0) for point in points]
        return np.array([ann, *[[10 - 5 * (point["y"] > 0) for point in points]] * 3])

    grids = [Grid({name: [0, 1, 2]}, {"x": 0, "y": 0}) for name in "xy"]
    chosen = choose_for_speakers(grids, "abcd", "abcd", errors_at)
    assert chosen["a"].point["x"] == 0 < chosen["a"].point["y"]
    assert chosen["b"].point["y"] == 0 < chosen["b"].point["x"]


def test_a_lone_speaker_gets_the_default_weights():
    chosen = choose_for_speakers(
        [GRID], "a", "a", lambda points: np.array([[p["x"] for p in points]])
    )
    assert chosen["a"].point == GRID.default


def test_the_lowest_of_three_counts_wins_though_it_has_the_worst_neighbour():
    assert Grid({"x": [1, 2, 3]}, {"x": 1}).best(np.array([20, 14, 30, 20])) == 1


@pytest.mark.parametrize(("bottom", "found", "edges"), [(9, 9, []), (99, 30, ["x"]), (-5, 0, [])])
def test_a_grid_widens_while_its_edge_wins_but_not_below_zero(bottom, found, edges):
    def errors_at(points):
        return np.array([[(point["x"] - bottom) ** 2 for point in points]] * 3)

    choice = choose(Grid({"x": range(7)}, {"x": 3}), errors_at)
    assert (choice.point["x"], choice.edges) == (found, edges)


def test_a_gain_on_one_speaker_that_another_mostly_loses_leaves_the_default():
    def errors_at(points):
        return np.array([[20 - 9 * (p["x"] == 2), 20 + 7 * (p["x"] == 2)] for p in points]).T

    assert choose(Grid({"x": [1, 2, 3]}, {"x": 1}), errors_at).point == {"x": 1}


def test_winners_weigh_scores_by_name():
    scores = [{"base": 4.5, "x": 0, "y": 0}, {"base": 0, "x": 1, "y": 0}]
    winners = winners_at(GRID.points)([Hypothesis((), None, None, each) for each in scores])
    assert winners.tolist() == [int(point["x"] > 4.5) for point in GRID.points]


@pytest.mark.parametrize(
    ("costs", "axes"), [((3, 5, 7), ["words"]), ((3, 5, 8), ["graph", "words"])]
)
def test_the_grammars_weight_is_tuned_only_if_it_tells_more_than_the_number_of_words(costs, axes):
    found = [Hypothesis((), None, None, {"graph": -c, "words": -n}) for n, c in enumerate(costs, 1)]
    grid = Grid({"graph": (1, 2), "words": (0, 9)}, {"graph": 1, "words": 0})
    candidates = Candidates.listed({"u": found}, {"u": "s"}, {}, Workers())
    assert list(without_idle_graph_weight(grid, candidates).axes) == axes


def test_the_jobs_count_each_speakers_errors_over_all_the_shards_of_lists():
    random, keys = np.random.default_rng(0), [f"u{n}" for n in range(700)]
    speakers = {key: f"s{random.integers(3)}" for key in keys}
    lists = {
        key: [Hypothesis(tuple(w), None, None, {"x": random.normal()}) for w in ("a", "b", "bb")]
        for key in keys
    }
    expected = np.zeros((3, 2), int)
    for key, found in lists.items():
        for column, pick in enumerate((max, min)):
            words = pick(found, key=lambda each: each.scores["x"]).words
            expected[int(speakers[key][1]), column] += levenshtein(("a",), words)
    references = dict.fromkeys(keys, ("a",))
    candidates = Candidates.listed(lists, speakers, references, Workers(2, forked=True))
    assert len(candidates.shards) > 2
    assert errors_at(candidates, [{"x": 1.0}, {"x": -1.0}]).tolist() == expected.tolist()


def test_a_job_keeps_the_lists_that_it_is_sent_only_within_its_budget(monkeypatch):
    lists = {f"u{n}": [Hypothesis(("a",), None, None, {"x": n})] for n in range(1500)}

    def are_kept():
        sent = [pickle.dumps(each) for each in Candidates.listed(lists, {}, {}, Workers()).shards]
        first, second = ([pickle.loads(each)(()) for each in sent] for _ in range(2))
        assert {key: own for shard in second for key, own in shard.items()} == lists
        return {one is other for one, other in zip(first, second, strict=True)}

    monkeypatch.setattr(memory, "BUDGET", float("inf"))
    assert are_kept() == {True}
    monkeypatch.setattr(memory, "BUDGET", 0)
    assert are_kept() == {False}
