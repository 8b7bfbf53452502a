"""Threads and forked jobs give what a plain loop gives."""

import gc
import itertools
import os
import pickle
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitasr import memory, spill
from digitasr.errors import UserError
from digitasr.parallel import Workers, shards, spread
from digitasr.spill import made, remembered

FORKED = Workers(3, forked=True)


@pytest.mark.parametrize("workers", [Workers(3), FORKED])
@settings(max_examples=8)
@given(count=st.integers(1, 1500))
def test_results_keep_their_order_and_sums_their_every_bit(workers, count):
    values = np.random.default_rng(count).lognormal(0, 9, count).tolist()
    assert list(workers.each(lambda value: -value, values)) == [-value for value in values]
    total = workers.total(sum, shards(values))
    assert total == Workers().total(sum, shards(values)) == pytest.approx(sum(values))
    assert sorted(workers.total(list, shards(values))) == sorted(values)


@pytest.mark.parametrize("workers", [Workers(), Workers(3), FORKED])
def test_spilled_shards_come_back_as_made_and_their_files_go_with_them(workers, tmp_path):
    sizes = [3, 0, 40, 1]
    kept = made(replace(workers, spill_dir=tmp_path), lambda size: list(range(size)), sizes)
    assert [list(shard) for shard in kept] == [list(range(size)) for size in sizes]
    assert workers.total(sum, kept) == 3 + 780
    assert len(pickle.dumps(kept[2])) == len(pickle.dumps(kept[0]))
    assert len(list(tmp_path.glob("*/*"))) == len(sizes)
    del kept
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("jobs", [2, 3, 5])
def test_as_many_items_as_jobs_all_run_at_once(jobs):
    everyone = threading.Barrier(jobs, timeout=60)

    def thread_of(_):
        everyone.wait()
        return threading.get_ident()

    assert len(set(Workers(jobs).map(thread_of, range(jobs)))) == jobs


def test_remembered_items_are_made_once_by_any_job_up_to_the_bound_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "_MOST_IN_MEMORY", 2)
    monkeypatch.setattr(spill, "_MOST_ON_DISK", 7)
    made_here = []
    item = remembered(lambda index: made_here.append(index) or -index, 9, tmp_path)
    assert FORKED.side_by_side(lambda _, index: item(index), range(9)) == [-n for n in range(9)]
    made_here.clear()
    assert [item(index) for index in range(9)] == [-index for index in range(9)]
    assert made_here == [7, 8]


def test_a_jobs_error_reaches_the_caller():
    def refuse(number):
        if number == 5:
            raise UserError("five")

    with pytest.raises(UserError, match="five"):
        list(FORKED.map(refuse, range(9)))


@pytest.mark.parametrize(
    ("end", "message"),
    [
        (lambda: signal.raise_signal(9), "SIGKILL, as when out of memory"),
        (lambda: signal.raise_signal(signal.SIGUSR1), "SIGUSR1"),
        (lambda: os._exit(7), "status 7"),
    ],
)
def test_a_job_that_dies_is_reported_by_its_signal_or_status(end, message):
    with pytest.raises(UserError, match=message):
        list(FORKED.map(lambda _: end(), range(4)))
    with pytest.raises(UserError, match=message):
        FORKED.side_by_side(lambda *_: end(), range(4))
    assert list(FORKED.map(abs, range(-4, 0))) == [4, 3, 2, 1]


@pytest.mark.parametrize("in_blocks", [False, True])
def test_a_job_that_is_killed_once_loses_nothing(tmp_path, in_blocks):
    def negated(number):
        if number == 11 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            signal.raise_signal(9)
        return -number

    assert list(FORKED.map(negated, range(40), in_blocks=in_blocks)) == [-n for n in range(40)]
    assert (tmp_path / "killed").exists()


def test_the_same_processes_serve_every_pass():
    passes = [set(FORKED.map(lambda _: os.getpid(), range(9))) for _ in range(3)]
    assert passes[0] == passes[1] == passes[2] and len(passes[0] - {os.getpid()}) == 3


def test_a_job_keeps_the_shards_that_it_made_and_is_given_them_again(tmp_path):
    kept = made(replace(FORKED, spill_dir=tmp_path), lambda size: list(range(size)), [2, 3, 4])
    for path in tmp_path.glob("*/*"):
        path.write_text("never read")
    assert list(FORKED.map(sum, kept, in_blocks=True)) == [1, 3, 6]


def test_what_is_past_the_budget_is_read_again_and_what_is_deleted_is_let_go(tmp_path, monkeypatch):
    gc.collect()
    before = memory.Kept.used
    monkeypatch.setattr(memory, "BUDGET", before + 3000)
    kept = made(Workers(spill_dir=tmp_path), lambda size: [bytes(size)], [1000, 1000, 100])
    assert [bool(memory.kept_shard(shard.path)) for shard in kept] == [True, False, True]
    assert [len(shard[0]) for shard in kept] == [1000, 1000, 100]
    del kept
    assert memory.Kept.used == before


@given(st.integers(0, 99), st.integers(0, 99))
def test_a_spread_sample_has_at_least_half_of_what_was_asked_for(size, count):
    assert min(size, count) / 2 <= len(spread(range(size), count)) <= count


@pytest.mark.parametrize("workers", [Workers(), Workers(3), FORKED])
def test_sources_that_share_a_generator_give_just_what_is_asked_of_them(workers):
    numbers = itertools.count()
    with workers.drawing([(n for n in numbers), (-n for n in numbers)]) as draw:
        drawn = [list(draw(source, count)) for source, count in [(0, 9), (1, 2), (1, 0), (0, 1)]]
    assert drawn == [list(range(9)), [-9, -10], [], [11]]
