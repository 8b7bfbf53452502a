"""The default run, on real recordings: the benchmark is as defined, and errors stay in bounds."""

import pytest

from conftest import LEFT_TO_THE_TINY_RUN
from digitasr.formats.datadir import read_data_dir
from recipe import figure, sorts_as_kaldi_needs

# Word errors allowed on fold 0's test, test_noisy and test_fsdd: at most a quarter above those
# measured, and more for the final model, which gets less training here.
BOUNDS = {
    "mono": (37, 89, 129),
    "tri": (33, 97, 137),
    "sat": (29, 90, 102),
    "word": (39, 167, 120),
    "interdigit": (37, 152, 130),
    "interdigit_cms_grad": (35, 143, 124),
    "tri_structure": (32, 99, 137),
    "final": (21, 66, 78),
}


def test_the_folds_are_those_of_the_benchmark(digits_run):
    folds = [digits_run / f"data/digits/fold{fold}" for fold in range(5)]
    tests = [read_data_dir(fold / "test") for fold in folds]
    assert [len(test) for test in tests] == [71, 74, 72, 71, 81]
    assert [sum(len(u.words) for u in test) for test in tests] == [362, 363, 356, 350, 387]
    everyone = {u.speaker for test in tests for u in test}
    assert len(everyone) == 140
    for fold, test in zip(folds, tests, strict=True):
        trained = {u.speaker for u in read_data_dir(fold / "train")}
        assert trained == everyone - {u.speaker for u in test}
        assert [u.id for u in read_data_dir(fold / "test_noisy")] == [u.id for u in test]
        assert [len(u.words) for u in read_data_dir(fold / "test_fsdd")] == [5] * 120


def test_every_data_dir_sorts_as_kaldi_needs(digits_run):
    tables = [
        *digits_run.glob("data/digits/**/utt2spk"),
        *digits_run.glob("exp/digits/features/**/utt2spk"),
    ]
    assert len(tables) > 40
    assert [table for table in tables if not sorts_as_kaldi_needs(table.parent)] == []


@pytest.mark.parametrize("system", BOUNDS)
def test_word_errors_stay_within_their_bounds(digits_run, system):
    for name, bound in zip(("test", "test_noisy", "test_fsdd"), BOUNDS[system], strict=True):
        assert figure(digits_run / "exp/digits", "wer", system, name, "wer")["count"] <= bound, name


def test_the_run_prints_at_most_150_lines_and_each_systems_errors(digits_run):
    lines = (digits_run / "printed.txt").read_text().splitlines()
    shown = [line for line in lines if not line.endswith(" left")]  # Less any progress.
    assert len(shown) + sum(LEFT_TO_THE_TINY_RUN.values()) <= 150
    assert sum(line.startswith("%WER") and "/tri/decode_" in line for line in lines) == 3
