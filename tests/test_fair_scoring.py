"""Nothing is scored that was trained on, and the results say what they rest on."""

import json
import re
import shutil
from dataclasses import replace

import pytest

from digitasr.directories.overlap import overlaps
from digitasr.formats.datadir import Utterance, read_data_dir, write_data_dir
from digitasr.report.document import Heading, Table
from digitasr.report.markdown import to_markdown
from recipe import QUICK, Recipe, shell

OWN = ("--data", "data", "--exp", "exp", *QUICK)


def segment(key, speaker, start=0.0, end=None, audio="/call.wav"):
    return Utterance(key, speaker, "call", audio, start=start, end=end)


@pytest.mark.parametrize(
    ("scored", "is_shared"),
    [
        (segment("a", "bo", audio="/other.wav"), True),
        (segment("b", "bo"), True),
        (segment("b", "bo", 1, 3), True),
        (segment("b", "ann", 2, 3), True),
        (segment("b", "b", 2, 3), True),
        (segment("b", "bo", 0, 2, "/x/../call.wav"), True),
        (segment("b", "bo", 1.9, 3), False),
        (replace(segment("b", "bo"), channel=2), False),
    ],
)
def test_only_other_speakers_parts_of_a_recording_may_be_scored(scored, is_shared):
    assert any(overlaps([segment("a", "ann", 0, 2)], "test", [scored])) == is_shared


def test_a_set_that_was_trained_on_is_refused_under_any_name_or_stage(tiny):
    data = tiny.folder / "data"
    shutil.copy(data / "wav/f1-0.wav", data / "wav/f4-0.wav")
    assert "test shares audio with train: f4-0 (f1-0" in tiny.refusal(*OWN, "--skip-bad", "true")
    shutil.copytree(data / "train", data / "dev")
    assert "dev has 42 ids that train has too" in tiny.refusal(*OWN, "--stage", 4)


@pytest.fixture(scope="module")
def untidy(tiny_run, tmp_path_factory):
    """A run whose test set is oddly named, has no speakers, and has odd transcripts."""
    recipe = Recipe(tmp_path_factory.mktemp("untidy"))
    shutil.copytree(tiny_run / "data", data := recipe.folder / "data")
    test = [replace(u, speaker=u.id) for u in read_data_dir(data / "test")]
    texts = [(), ("<unk>",), test[2].words + ("yes",) * 5]
    test[:3] = [replace(u, words=words) for u, words in zip(test, texts, strict=False)]
    shutil.rmtree(data / "test")
    write_data_dir(data / "test<i>", test)
    (data / "train/spk2gender").unlink()
    (data / "train/feats.scp").write_text("f1-0 mine.ark:5\n")
    printed = "".join(
        recipe.run(*OWN, "--stage", first, "--stop-stage", last)
        for first, last in ((1, 5), (7, 7), (16, 16))
    )
    return recipe.folder, printed, test


def test_silence_is_scored_and_unknown_speech_is_not(untidy):
    folder, _, test = untidy
    scoring = folder / "exp/tri/decode_test<i>/scoring_kaldi"
    keys = [line.split()[0] for line in (scoring / "test_filt.txt").read_text().splitlines()]
    assert keys == [u.id for u in test if u.words != ("<unk>",)]
    assert int(re.search(r"(\d+) ins", (scoring / "best_wer").read_text())[1]) >= 2


@pytest.mark.parametrize(
    "warning",
    ["speakers of 14 utterances", "genders of `train`", "2 transcripts of test\\<i\\> are outside"],
)
def test_a_warning_stays_with_the_results(untidy, warning):
    assert warning in (untidy[0] / "exp/RESULTS.md").read_text()


def test_the_run_names_what_it_does_not_use_or_cannot_get_right(untidy):
    assert "train/feats.scp is not used" in untidy[1]
    assert "2 transcripts are outside the grammar" in untidy[1]


def test_the_report_of_a_users_corpus_has_no_sound_unless_asked(untidy):
    folder = untidy[0]
    page = (folder / "exp/report.html").read_text()
    assert "<del>" in page
    assert not re.search('<audio|alt="spectrogram"|<i>', page)
    shell(
        folder,
        f"./run.sh --data data --exp exp --config {QUICK[-1]} --stage 16 --report-audio true",
    )
    assert "<audio" in (folder / "exp/report.html").read_text()


def test_there_is_no_verdict_on_too_little(tiny_run):
    records = json.loads((tiny_run / "exp/results.json").read_text())
    assert {r["verdict"] for r in records if r["table"] == "claims"} == {"too little data"}


def test_text_stays_text_in_markdown():
    name = "<i>[a](b)*$|"
    page = to_markdown([Heading(name), f"On `{name}`", Table([name], [[name]])])
    assert page.count(r"\<i\>[a]\(b)\*\$\|") == 4
