"""./run.sh on a user's own corpus: its outputs, what it redoes, and what it refuses."""

import fcntl
import re
import shutil
import socket

import pytest

from digitasr.formats.trials import Group, read_trials
from recipe import QUICK, figure

OWN = ("--data", "data", "--exp", "exp", *QUICK)


def only(first, last=None):
    return (*OWN, "--stage", first, "--stop-stage", last or first)


def remade(output):
    """The directories whose products a run did not find up to date."""
    return set(re.findall(r"^  (exp/\S+): \d", output, re.MULTILINE))


def test_any_lexicon_is_learnt_by_every_kind_of_model(tiny_run):
    for system in ("mono", "tri", "word", "interdigit", "sat", "tri_structure", "final"):
        record = figure(tiny_run / "exp", "wer", system, "test", "wer")
        best_wer = tiny_run / "exp" / system / "decode_test/scoring_kaldi/best_wer"
        assert f"[ {record['count']} / {record['total']}," in best_wer.read_text()
        assert record["low"] <= record["value"] < 25


def test_only_what_depends_on_a_change_is_redone(tiny):
    assert not remade(tiny.run(*only(2, 5)))
    (tiny.folder / "mine.yaml").write_text("systems: {tri: {train: {leaves: 50}}}")
    assert remade(tiny.run(*only(2, 5), "--config", "mine.yaml")) == {"exp/tri"}

    shutil.copy(tiny.folder / "data/wav/f4-0.wav", tiny.folder / "data/wav/f4-1.wav")
    assert "the audio of test has changed" in tiny.refusal(*only(4))
    redone = remade(tiny.run(*only(3, 4)))
    assert redone == {f"exp/features/{kind}/test" for kind in ("mfcc", "plp", "fbank")}


@pytest.mark.parametrize("stage", [4, 9, 11, 16])
def test_a_stage_run_too_early_names_the_one_to_run(tiny, stage):
    shutil.rmtree(tiny.folder / "exp")
    assert "run ./run.sh --stage 2" in tiny.refusal(*only(stage))
    assert not list((tiny.folder / "exp").glob("[!.]*"))


def test_a_missing_file_and_an_unknown_word_are_listed_together(tiny):
    (tiny.folder / "data/wav/m1-3.wav").unlink()
    text = tiny.folder / "data/test/text"
    text.write_text(text.read_text().replace("\n", " perhaps\n", 2))
    output = tiny.refusal(*OWN)
    assert "m1-3.wav does not exist" in output
    assert "lexicon lacks: perhaps (2x, first in f4-0)" in output


def test_a_second_run_on_a_busy_experiment_is_refused(tiny):
    with (tiny.folder / "exp/.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run is using exp" in tiny.refusal(*OWN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--stag", "3"], "Did you mean --stage?"),
        (["--stage"], "needs a value"),
        (["--stage=17"], "no stage from 17"),
        (["--corpus", "an4", "--fold", "1"], "belongs to the built-in corpus digits"),
        (["--data", "nowhere"], "is not a directory"),
    ],
)
def test_bad_options_are_explained(recipe, arguments, message):
    assert message in recipe.refusal(*arguments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("decode: {baem: 3}", "Did you mean beam?"),
        ("nbest: many", "nbest is 'many'. Make it a whole number"),
        ("systems: {trii: {stage: 5}}", "Did you mean tri?"),
        ("systems: {tri: {source: word}}", "must be an earlier system"),
    ],
)
def test_bad_settings_are_explained(tiny, settings, message):
    (tiny.folder / "mine.yaml").write_text(settings)
    assert message in tiny.refusal(*OWN, "--config", "mine.yaml")


def test_help_lists_options_and_stages(recipe):
    output = recipe.run("--help")
    assert "--stop-stage N" in output
    assert "5  Cross-word tied triphones" in output


def test_with_no_network_the_default_is_synthetic_and_says_so(recipe):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        mirror = f"http://127.0.0.1:{closed.getsockname()[1]}"
        offline = {"DIGITASR_MIRROR": mirror, "DIGITASR_CORPORA": "empty", "no_proxy": "127.0.0.1"}
        assert "cmusphinx/an4 at commit" in recipe.refusal("--corpus", "digits", **offline)
        assert "Running on synth instead" in recipe.run("--stop-stage", 4, **offline)
    recipe.run("--stage", 16, **offline)
    exp = recipe.folder / "exp/synth"
    headings = re.findall(r"^#.*", (exp / "RESULTS.md").read_text(), re.MULTILINE)
    assert {heading.endswith("(synthetic speech)") for heading in headings} == {True}
    assert figure(exp, "wer", "mono", "test", "wer")["value"] < 15


def test_a_corpus_with_its_own_phone_marks_is_scored_on_them(tiny):
    keys = (tiny.folder / "data/test/utt2spk").read_text().split()[::2]
    marks = "".join(f"{key} 1 0.2 0.1 n\n{key} 1 0.3 0.1 eh\n" for key in keys)
    (tiny.folder / "data/test/phones.ctm").write_text(marks)
    tiny.run(*only(12))
    segments = read_trials(tiny.folder / "exp/markov")[Group("segments", "likelihood", "test")]
    assert len(segments["own"]) == 2 * len(keys)
