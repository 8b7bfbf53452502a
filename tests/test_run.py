"""./run.sh on a user's own corpus: its outputs, what it redoes, and what it refuses."""

import fcntl
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from digitasr.formats.datadir import read_data_dir
from digitasr.formats.trials import Group, read_trials
from recipe import QUICK, ROOT, figure, outputs, shell

OWN = ("--data", "data", "--exp", "exp", *QUICK)


def only(first, last=None):
    return (*OWN, "--stage", first, "--stop-stage", last or first)


@contextmanager
def remade(recipe):
    """Afterwards, the models and the features that the block has written."""
    patterns, found = ("exp/*/model.npz", "exp/features/*/*/feats.ark"), set()

    def times():
        return {(p, p.stat().st_mtime_ns) for each in patterns for p in recipe.folder.glob(each)}

    before = times()
    yield found
    found |= {str(path.parent.relative_to(recipe.folder)) for path, _ in times() - before}


def test_any_lexicon_is_learnt_by_every_kind_of_model(tiny_run):
    for system in ("mono", "tri", "word", "interdigit", "sat", "tri_structure", "final"):
        record = figure(tiny_run / "exp", "wer", system, "test", "wer")
        best_wer = tiny_run / "exp" / system / "decode_test/scoring_kaldi/best_wer"
        assert f"[ {record['count']} / {record['total']}," in best_wer.read_text()
        assert record["low"] <= record["value"] < 25


def test_only_what_depends_on_a_change_is_redone(tiny):
    with remade(tiny) as made:
        assert "exp/tri (model) is up to date" in tiny.run(*only(2, 5))
        (tiny.folder / "mine.yaml").write_text("systems: {tri: {train: {leaves: 50}}}")
        tiny.run(*only(2, 5), "--config", "mine.yaml")
    assert made == {"exp/tri"}
    assert "exp/tri (model) was made with other settings. Stage 5" in tiny.refusal(*only(6))

    shutil.copy(tiny.folder / "data/wav/f4-0.wav", tiny.folder / "data/wav/f4-1.wav")
    assert "the audio of test has changed. Stage 3" in tiny.refusal(*only(4))
    with remade(tiny) as made:
        tiny.run(*only(3, 4))
    assert made == {f"exp/features/{kind}/test" for kind in ("mfcc", "plp", "fbank")}


def test_force_makes_the_stages_asked_for_again_and_no_other(tiny):
    with remade(tiny) as made:
        tiny.run(*only(4), "--force")
    assert made == {"exp/mono"}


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
        ("systems: {trii: {train: {leaves: 5}}}", "Did you mean tri?"),
        ("systems: {tri: {train: {leavs: 5}}}", "systems.tri.train.leavs is not a setting"),
        ("systems: {mono: {train: {pause_states: 3}}}", "pause_states is not a setting"),
        ("systems: {sat: null}", "name sat as a source"),
        ("final: {tune: {word: [1]}}", "Did you mean words?"),
        (
            "systems: {big: {like: tri, source: lda, stage: 6}}",
            'step steps/train_deltas.py auto auto "$mfcc/train" "$lang" "$exp/lda" "$exp/big"',
        ),
    ],
)
def test_bad_settings_are_explained_before_any_work(recipe, settings, message):
    (recipe.folder / "mine.yaml").write_text(settings)
    assert message in recipe.refusal("--corpus", "synth", "--config", "mine.yaml")
    assert not (recipe.folder / "data").exists()


def test_every_setting_is_shown_in_a_form_that_changes_nothing_when_given(tiny):
    shell(tiny.folder, "show_settings.py >all.yaml")
    shown = (tiny.folder / "all.yaml").read_text()
    assert "variance_floor: 0.1  # of all frames" in shown
    with remade(tiny) as made:
        tiny.run(*only(2, 8), "--config", "all.yaml")
    assert not made


def test_help_lists_options_and_stages(recipe):
    output = recipe.run("--help")
    assert "--stop-stage N" in output
    assert "5  Cross-word tied triphones" in output


@pytest.mark.slow
@pytest.mark.long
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
    tiny.run(*only(3))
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
    assert re.match("# steps/decode.py .*--tune-on exp/mono/decode_dev exp/mono/graph ", log)


@pytest.mark.long
def test_a_dry_run_given_to_bash_is_the_run(tiny):
    """Every line starts Python anew, so this stops at the triphones."""
    options, exp = ("--data", "data", "--exp", "a b", *map(str, QUICK)), tiny.folder / "a b"
    printed = subprocess.run(
        ["./run.sh", *options, "--dry-run", "--stop-stage", "5"],
        cwd=tiny.folder,
        capture_output=True,
        check=True,
    )
    assert not exp.exists()
    subprocess.run(["bash"], input=printed.stdout, cwd=tiny.folder, capture_output=True, check=True)
    made = outputs(exp)
    assert made.items() <= outputs(tiny.folder / "exp").items()
    assert "tri/decode_test/text" in map(str, made)
    assert tiny.run(*options, "--stage", 4, "--stop-stage", 5).count("is up to date") == 2


def test_an_edit_to_the_code_remakes_nothing(tiny):
    (tiny.folder / "steps").unlink()
    shutil.copytree(
        ROOT / "steps", tiny.folder / "steps", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (tiny.folder / "steps/libs/digitasr/report/html.py").open("a") as module:
        module.write("# An edit.\n")
    assert tiny.run(*only(4, 5)).count("(model) is up to date") == 2


@pytest.mark.long
def test_a_users_speakers_are_dealt_into_folds_that_are_run_in_turn_and_pooled(tiny):
    def files():
        return {
            path: path.read_bytes() for path in (tiny.folder / "data").rglob("*") if path.is_file()
        }

    before, options = files(), ("--data", "data", "--exp", "cv", "--folds", 2, *QUICK)
    tiny.run(*options, "--fold", "all", "--stop-stage", 4)
    tiny.run(*options, "--fold", "all", "--stage", 16)
    assert files() == before
    train = read_data_dir(tiny.folder / "data/train")
    for fold, tested in enumerate(({"f1", "f3", "m2"}, {"f2", "m1", "m3"})):
        dealt = (
            read_data_dir(tiny.folder / f"cv/data/data/fold{fold}/{n}") for n in ("train", "test")
        )
        assert [{u.speaker for u in each} for each in dealt] == [
            {u.speaker for u in train} - tested,
            tested,
        ]
    pooled = figure(tiny.folder / "cv", "wer", "mono", "test", "wer")
    assert pooled["total"] == sum(len(utterance.words) for utterance in train)
    line = (tiny.folder / "cv/mono/decode_test/wer_tuned").read_text()
    assert f"[ {pooled['count']} / {pooled['total']}" in line
    assert "has 6 speakers" in tiny.refusal(*options, "--folds", 7, "--stop-stage", 1)


@pytest.mark.long
def test_another_seed_draws_other_copies_and_splits_and_seed_0_is_the_default(tiny):
    def drawn(*options):
        tiny.run(*only(3, 4), *options)
        names = (
            "features/train_multi/wav/0.wav",
            "mono/model.npz",
            "features/mfcc/train/feats.ark",
        )
        return [(tiny.folder / "exp" / name).read_bytes() for name in names]

    usual, other = drawn("--seed", 0), drawn("--seed", 1)
    assert [a == b for a, b in zip(usual, other, strict=True)] == [False, False, True]
    assert drawn() == usual


def test_final_is_unchanged_when_the_test_transcripts_are_scrambled(tiny):
    def products():
        patterns = ("final/model/**/*.*", "final*/decode_test/text", "final*/decode_test/ctm")
        return {p: p.read_bytes() for each in patterns for p in (tiny.folder / "exp").glob(each)}

    before, text = products(), tiny.folder / "data/test/text"
    keys, words = zip(*(line.split(" ", 1) for line in text.read_text().splitlines()), strict=True)
    text.write_text("".join(f"{k} {w}\n" for k, w in zip(keys, reversed(words), strict=True)))
    shutil.rmtree(tiny.folder / "exp")
    for stages in (("--stop-stage", 6), ("--stage", 13)):  # All that `final` is made from.
        tiny.run("--data", "data", "--exp", "exp", *QUICK, *stages)
    assert figure(tiny.folder / "exp", "wer", "final", "test", "wer")["value"] > 50
    assert len(before) > 5
    assert products() == before
