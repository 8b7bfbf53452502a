"""digitasr compare."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from digitasr.evaluation.details import write_scoring
from digitasr.evaluation.errors import Scored
from digitasr.formats.text import write_table, write_transcripts
from recipe import ROOT

WRONG = dict(zip("abcdefghijklmnopqrstuvwx", [5, 4, 4, 3, 3, 2, 2, 1] * 3, strict=True))
SPEAKERS = {f"{who}-{n}": who for who in WRONG for n in range(5)}
SAID = dict.fromkeys(SPEAKERS, ("one", "two"))


def decode_dir(path, wrong, references=SAID):
    """In the `wrong` utterances, the last word is missed."""
    text = {key: words[:1] if key in wrong else words for key, words in references.items()}
    write_transcripts(path / "text", text)
    write_scoring(path, Scored(references, text, SPEAKERS), path)
    return path


def compare(*arguments):
    command = [sys.executable, "-m", "digitasr", "compare", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "steps/libs")}
    return subprocess.run(command, capture_output=True, text=True, env=environment)


@pytest.fixture
def pair(tmp_path):
    old = {f"{who}-{n}" for who, count in WRONG.items() for n in range(count)}
    new = {f"{who}-0" for who in WRONG if who != "h"} | {"h-4"}
    return decode_dir(tmp_path / "old", old), decode_dir(tmp_path / "new", new)


def test_the_gain_is_that_of_a_plain_paired_bootstrap(pair):
    found = json.loads(compare(*pair, "--json").stdout)
    assert (found["errors"], found["words"], found["gain"]) == ([72, 24], 240, 66.6667)
    drawn = np.random.default_rng(1).choice(list(WRONG.values()), (20_000, 24))
    expected = np.quantile(100 * (1 - 24 / drawn.sum(axis=1)), [0.025, 0.975])
    assert found["interval"] == pytest.approx(expected, abs=1)
    assert len(found["changed"]) == 50
    harmed = {"utterance": "h-4", "errors": [0, 1], "reference": "one two", "before": "one two"}
    assert found["changed"][-1] == harmed | {"after": "one"}


def test_it_ends_with_the_answer(pair):
    old, new = pair
    assert compare(old, new).stdout.endswith("The second is better.\n")
    assert compare(new, old).stdout.endswith("The second is worse.\n")
    assert "49 for the better, 1 for the worse" in compare(old, new).stdout
    assert compare(old, old).stdout.endswith("No difference is shown.\n")


def test_kaldis_decode_dir_needs_the_data_dir_and_then_gives_the_same(pair, tmp_path):
    old, new = pair
    expected = compare(old, new, "--json").stdout
    for name in ("text", "scoring_kaldi/utt2spk"):
        (old / name).unlink()
    (new / "scoring_kaldi/test_filt.txt").unlink()
    assert "Give --data" in compare(old, new).stderr
    write_table(tmp_path / "data/utt2spk", SPEAKERS)
    write_transcripts(tmp_path / "data/text", SAID)
    assert compare(old, new, "--json", "--data", tmp_path / "data").stdout == expected


def test_what_cannot_be_paired_is_refused_or_left_out(pair, tmp_path):
    old, _ = pair
    other = decode_dir(tmp_path / "other", (), SAID | {"a-0": ("three",)})
    assert "different transcripts of a-0" in compare(old, other).stderr
    fewer = compare(old, decode_dir(tmp_path / "fewer", (), {"a-0": SAID["a-0"]}))
    assert "are left out" in fewer.stderr
    assert fewer.stdout.endswith("One speaker gives no interval.\n")
    refused = compare(old, tmp_path)
    assert refused.returncode == 1
    assert "Give a decode dir" in refused.stderr


def test_numerals_in_the_transcripts_are_read_as_words(pair, tmp_path):
    expected = json.loads(compare("--json", *pair).stdout)["errors"]
    write_table(tmp_path / "data/utt2spk", SPEAKERS)
    write_table(tmp_path / "data/text", dict.fromkeys(SPEAKERS, "12"))
    for path in pair:
        shutil.rmtree(path / "scoring_kaldi")
    found = compare("--json", "--data", tmp_path / "data", *pair)
    assert json.loads(found.stdout)["errors"] == expected
