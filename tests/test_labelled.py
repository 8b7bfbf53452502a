"""`digitasr evaluate` and `digitasr adapt`."""

import json

import numpy as np
import pytest

import digitasr
from digitasr.recognition.labelled import Call, Evaluation
from digitasr.verification.calibration import shift_of, shifted
from recipe import script, shell


def test_an_evaluation_counts_what_was_said_and_accepted():
    rows = [
        ("a", "12", "12", 0.99),
        ("a", "34", "3", 0.9),
        ("b", "56", "58", 0.6),
        ("b", "7", "7", 0.7),
        ("b", "", "", -1),
    ]
    calls = [Call(speaker, tuple(said), tuple(heard), own) for speaker, said, heard, own in rows]
    found = Evaluation(calls, 0.85).to_dict(0.5)
    assert [found[name]["count"] for name in ("digit_errors", "string_errors")] == [2, 2]
    assert (found["digit_errors"]["total"], found["digit_errors"]["high"]) == (7, 33.33)
    verdicts = {
        e["threshold"]: (e["right_accepted"]["count"], e["wrong_accepted"]["count"])
        for e in found["thresholds"]
    }
    assert (verdicts[0], verdicts[0.85], verdicts[0.95]) == ((2, 2), (1, 1), (1, 0))
    assert found["false_accepts"]["threshold"] == pytest.approx(0.6)
    assert found["false_accepts"]["wrong_accepted"]["count"] == 1
    assert [each["speaker"] for each in found["worst_speakers"]] == ["b", "a"]
    assert {(each["said"], each["heard"]) for each in found["confusions"]} == {
        ("4", None),
        ("6", "8"),
    }


def test_a_shift_brings_the_confidence_to_the_share_that_is_right():
    shift = shift_of(np.full(4000, 0.9), np.arange(4000) % 4 > 0)
    assert shifted(0.9, shift) == pytest.approx(0.75, abs=0.01)
    assert abs(shift_of(np.full(3, 0.9), np.ones(3))) < 0.1


def test_a_folder_and_a_list_give_the_same_figures(model, corpora, tmp_path):
    paths = sorted(corpora.glob("fsdd/recordings/[12]_*_[01].wav"))
    (tmp_path / "calls").mkdir()
    for path in paths:
        (tmp_path / "calls" / path.name).symlink_to(path)
    rows = (f"{path};{path.name[0]};{path.name.split('_')[1]}" for path in paths)
    (tmp_path / "calls.csv").write_text("\n".join(["File;Digits;Speaker", *rows]), "utf-8-sig")
    found, listed = (
        json.loads(script("utils/digitasr", "evaluate", model, "--json", tmp_path / name)[0])
        for name in ("calls", "calls.csv")
    )
    recognizer = digitasr.Recognizer.load(model)
    wrong = sum(recognizer.recognize(path).digits != path.name[0] for path in paths)
    assert found["thresholds"] == listed["thresholds"]
    assert (found["strings"], found["speakers"], found["string_errors"]["count"]) == (24, 6, wrong)


def test_adapting_lowers_the_errors_of_other_calls_and_changes_no_model(
    digits_run, model, tmp_path
):
    stored = {path: path.read_bytes() for path in model.rglob("*.*")}
    printed = shell(
        digits_run,
        f"""cd {tmp_path}; cut -d' ' -f1 {digits_run}/data/digits/test_fsdd/text >ids
        awk 'NR % 2 == 1' ids >odd; awk 'NR % 2 == 0' ids >even
        for half in odd even; do
          subset_data_dir.py --utt-list $half {digits_run}/data/digits/test_fsdd $half.d
        done
        digitasr adapt {model} odd.d new""",
    )
    before, after = (
        json.loads(script("utils/digitasr", "evaluate", each, "--json", tmp_path / "even.d")[0])
        for each in (model, tmp_path / "new")
    )
    assert "is tuned on all the calls" in printed
    assert 2 * after["digit_errors"]["count"] < before["digit_errors"]["count"]
    for out in (model, model / "inside", tmp_path / "even.d"):
        assert (
            "new directory"
            in script("utils/digitasr", "adapt", model, tmp_path / "odd.d", out, status=1)[1]
        )
    assert stored == {path: path.read_bytes() for path in model.rglob("*.*")}
