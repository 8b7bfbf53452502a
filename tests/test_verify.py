"""A text that is claimed for a recording. FSDD is new to both recognisers."""

import json

import numpy as np
import pytest
import soundfile

import digitasr
from digitasr.formats.text import read_table, write_table
from recipe import script, shell


@pytest.fixture(scope="module", params=["final", "en"])
def each(request, recognizer):
    return recognizer if request.param == "final" else digitasr.Recognizer.load("en")


@pytest.mark.parametrize("text", ["72950", "7-2-9 50.", "Seven, two nine five zero"])
def test_the_true_text_is_accepted_however_it_is_written(each, say, text):
    result = each.verify(say("72950")[0], text, 8000)
    assert (result.accepted, result.number, result.doubtful) == (True, "72950", None)


@pytest.mark.parametrize(("text", "places"), [("72450", [2]), ("7250", [2]), ("729550", [3, 4])])
def test_a_slip_is_rejected_at_its_place(each, say, text, places):
    result = each.verify(say("72950")[0], text, 8000)
    assert (result.accepted, result.reason, result.number) == (False, "other_text", text)
    assert result.doubtful in places


def test_silence_and_a_text_that_is_no_number_are_rejected(each, say):
    assert each.verify(np.zeros(8000), "72", 8000).reason == "no_speech"
    for text in ("banana", ""):
        assert each.verify(say("72")[0], text, 8000).reason == "unknown_text"
    with pytest.raises(digitasr.UserError, match="Give a string"):
        each.verify(say("72")[0], 72, 8000)


def test_the_command_gives_a_status_and_lists_a_data_dirs_worst_first(digits_run, model, tmp_path):
    shell(digits_run, f"subset_data_dir.py data/digits/test 12 {tmp_path}/data")
    texts, paths = (read_table(tmp_path / "data" / name) for name in ("text", "wav.scp"))
    key, true = list(texts.items())[3]
    write_table(tmp_path / "data/text", texts | {key: f"{true} seven"})
    listed = script("utils/digitasr", "verify", model, tmp_path / "data")[0].splitlines()
    assert len(listed) == 12
    assert listed[0].startswith(f"{key} rejected:other_text 0.")
    assert script("utils/digitasr", "verify", model, paths[key], true)[0].split()[1] == "accepted"
    out, _ = script("utils/digitasr", "verify", model, "--json", paths[key], true, "7", status=3)
    assert json.loads(out)["doubtful"] is not None


def test_an_alignment_scores_the_wrong_word_lowest(model, say, tmp_path):
    soundfile.write(tmp_path / "call.wav", say("729")[0], 8000)
    out, _ = script("utils/digitasr", "align", model, "--json", tmp_path / "call.wav", "749")
    scores = [word["score"] for word in json.loads(out)["words"]]
    assert max(scores) <= 0
    assert np.argmin(scores) == 1
