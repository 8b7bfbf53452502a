"""./run.sh on a user's own corpus: its outputs, what it redoes, and what it refuses."""

import fcntl
import os
import re
import shlex
import shutil
import socket
import subprocess

import pytest

from digitasr.formats.trials import Group, read_trials
from recipe import QUICK, ROOT, figure, outputs, shell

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
    assert "exp/tri (model) was made with other settings. Stage 5" in tiny.refusal(*only(6))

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


def test_final_notices_a_change_to_its_sources_search(tiny):
    quick = (ROOT / "tests/quick.yaml").read_text()
    (tiny.folder / "mine.yaml").write_text(quick + "systems: {sat: {decode: {beam: 150}}}")
    assert "nnet (model) is up to date" in tiny.run(*only(15))
    assert "`final_alone`, `final` are left out" in tiny.run(*only(16), "--config", "mine.yaml")


def test_a_set_of_any_name_is_decoded_and_dev_tunes_it(tiny):
    for name in ("eval92", "dev", "train_1k"):
        shutil.copytree(tiny.folder / "data/test", tiny.folder / "data" / name)
    assert "ignored, since only train is trained on: train_1k" in tiny.run(*only(1, 4))
    decoded = sorted(path.name for path in (tiny.folder / "exp/mono").glob("decode_*"))
    assert decoded == ["decode_dev", "decode_eval92", "decode_test"]
    log = (tiny.folder / "exp/mono/decode_eval92/log/result.log").read_text()
    assert log.startswith("# steps/decode.py --tune-on exp/mono/decode_dev exp/mono/graph ")


def test_a_dry_run_given_to_bash_is_the_run(tiny):
    options = ("--data", "data", "--exp", "a b", "--nj", "1", *QUICK, "--dry-run")
    printed = subprocess.run(
        ["./run.sh", *options], cwd=tiny.folder, capture_output=True, check=True
    )
    assert not (tiny.folder / "a b").exists()
    subprocess.run(["bash"], input=printed.stdout, cwd=tiny.folder, capture_output=True, check=True)
    assert outputs(tiny.folder / "a b") == outputs(tiny.folder / "exp")
    assert not remade(tiny.run(*options[:-1], "--stage", 5, "--stop-stage", 6))


@pytest.mark.parametrize("options", [("--fold", "1"), ("--corpus", "synth")])
def test_every_step_in_run_sh_stands_for_an_entry_of_the_settings(recipe, options):
    """One that did not would be run as the user's own, and so printed beside the entry's."""
    done = subprocess.run(
        ["./run.sh", *options, "--dry-run"],
        cwd=recipe.folder,
        capture_output=True,
        text=True,
        check=True,
    )
    printed = {
        os.path.normpath(line.split()[0]) + " " + line.split()[-1]
        for line in done.stdout.splitlines()
    }
    shutil.copy(ROOT / "run.sh", bare := recipe.folder / "bare.sh")
    bare.write_text(re.sub(r"(?m)^( +)step .*", r"\1:", bare.read_text()))
    without = subprocess.run(
        ["./bare.sh", *options, "--dry-run"],
        cwd=recipe.folder,
        capture_output=True,
        text=True,
        check=True,
    )
    assert len(printed) == len(done.stdout.splitlines()) > 150
    assert done.stdout.replace(" ./", " ") == without.stdout.replace(" ./", " ")


def test_an_edit_to_a_step_in_run_sh_takes_effect(tiny):
    edited = (
        (ROOT / "run.sh").read_text().replace("train_deltas.py auto auto", "train_deltas.py 40 90")
    )
    (tiny.folder / "run.sh").unlink()
    (tiny.folder / "run.sh").write_text(edited)
    (tiny.folder / "run.sh").chmod(0o755)
    assert "exp/tri: 40 pdfs, 90 Gaussians" in tiny.run(*only(5))
    assert "exp/word" in remade(tiny.run(*only(7)))


def test_an_edit_to_the_code_remakes_nothing(tiny):
    (tiny.folder / "steps").unlink()
    shutil.copytree(
        ROOT / "steps", tiny.folder / "steps", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (tiny.folder / "steps/libs/digitasr/report/html.py").open("a") as module:
        module.write("# An edit.\n")
    output = tiny.run(*only(4, 5))
    assert "exp/tri (model) is up to date" in output
    assert not remade(output)


def test_all_folds_are_run_in_turn_and_pooled(digits_run, corpora):
    options = ("--fold", "all", "--dl-dir", corpora, "--exp", "exp/all")
    command = ["./run.sh", *map(str, options)]
    shell(digits_run, f"{shlex.join(command)} --stop-stage 4; {shlex.join(command)} --stage 16")
    pooled = figure(digits_run / "exp/all", "wer", "mono", "test", "wer")
    assert pooled["total"] == 1818
    assert (
        f"[ {pooled['count']} / 1818"
        in (digits_run / "exp/all/mono/decode_test/wer_tuned").read_text()
    )


def test_final_is_unchanged_when_the_test_transcripts_are_scrambled(tiny):
    def products():
        patterns = ("final/model/**/*.*", "final*/decode_test/text", "final*/decode_test/ctm")
        return {p: p.read_bytes() for each in patterns for p in (tiny.folder / "exp").glob(each)}

    before, text = products(), tiny.folder / "data/test/text"
    keys, words = zip(*(line.split(" ", 1) for line in text.read_text().splitlines()), strict=True)
    text.write_text("".join(f"{k} {w}\n" for k, w in zip(keys, reversed(words), strict=True)))
    shutil.rmtree(tiny.folder / "exp")
    for stages in (("--stop-stage", 6), ("--stage", 13)):  # All that `final` is made from.
        tiny.run("--data", "data", "--exp", "exp", "--nj", 2, *QUICK, *stages)
    assert figure(tiny.folder / "exp", "wer", "final", "test", "wer")["value"] > 50
    assert len(before) > 5
    assert products() == before
