"""We replace only what we wrote, and only if it is as we left it."""

import os
import shutil

import pytest

from digitasr.errors import UserError
from digitasr.outputs.output import Output
from recipe import QUICK, record, script, shell

OWN = ("--data", "data", "--exp", "exp", *QUICK)


def make(directory, **files):
    with Output(directory, "thing", parts=["part.*"]).making() as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a", "changed since"), ("b", "not written by"), ("part.2", "not written by")],
)
def test_an_edited_or_foreign_file_is_kept_and_nothing_is_written(tmp_path, name, cause):
    make(tmp_path, a="ours", c="ours")
    (tmp_path / name).write_text("the user's")
    with pytest.raises(UserError, match=f"{name}: {cause}"):
        make(tmp_path, a="new", b="new", c="new")
    assert [(tmp_path / each).read_text() for each in (name, "c")] == ["the user's", "ours"]


def test_a_users_data_dirs_in_the_place_of_a_built_in_corpus_are_kept(recipe):
    text = recipe.folder / "data/synth_ja/train/text"
    text.parent.mkdir(parents=True)
    text.write_text("mine one\n")
    said = recipe.refusal("--corpus", "synth_ja", "--hours", 0.01, "--stop-stage", 1)
    assert "train/text: not written by digitasr" in said
    assert text.read_text() == "mine one\n"


@pytest.mark.parametrize("tool", [["copy_data_dir.py"], ["subset_data_dir.py", "--first"]])
def test_a_copy_that_was_corrected_by_hand_survives_the_same_command(tmp_path, tool):
    record(tmp_path / "in/a.wav")
    (tmp_path / "in/wav.scp").write_text("a a.wav\n")
    (tmp_path / "in/text").write_text("a one\n")
    command = (f"utils/{tool[0]}", *tool[1:], "in", *["1"] * len(tool[1:]), "out")
    script(*command, cwd=tmp_path)
    (tmp_path / "out/text").write_text("a seven\n")
    assert "out/text: changed since" in script(*command, cwd=tmp_path, status=1)[1]
    assert (tmp_path / "out/text").read_text() == "a seven\n"


def test_another_programs_lattices_and_a_users_results_are_kept(tiny):
    exp = tiny.folder / "exp"
    theirs = [exp / "theirs" / n for n in ("lat.1.gz", "lat.2.gz", "scoring_kaldi/best_wer")]
    for path in [*theirs, exp / "RESULTS.md"]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    decode = "decode.py exp/tri/graph exp/features/mfcc/test exp/theirs"
    assert "lat.2.gz" in shell(tiny.folder, decode, status=1)
    assert "RESULTS.md: changed since" in tiny.refusal(*OWN, "--stage", 16)
    assert {path.read_text() for path in [*theirs, exp / "RESULTS.md"]} == {"mine"}


def test_an_output_whose_record_is_emptied_counts_as_not_made(tiny):
    model = (tiny.folder / "exp/tri/model.npz").read_bytes()
    (tiny.folder / "exp/tri/.model.json").write_text("")
    tiny.run(*OWN, "--stage", 5, "--stop-stage", 5)
    assert (tiny.folder / "exp/tri/.model.json").read_text()
    assert (tiny.folder / "exp/tri/model.npz").read_bytes() == model


def test_two_corpora_of_one_name_do_not_share_an_experiment(recipe, tiny_run):
    for name in "ab":
        shutil.copytree(tiny_run / "data", recipe.folder / name / "corpus")
    stage = ("--stage", 2, "--stop-stage", 2)
    recipe.run("--data", "a/corpus", *stage)
    assert "Give --exp" in recipe.refusal("--data", "b/corpus", *stage)
    (recipe.folder / "a").rename(recipe.folder / "moved")
    recipe.run("--data", "moved/corpus", *stage)


def test_a_users_score_that_is_older_than_its_list_is_refused(tiny):
    nbest = tiny.folder / "exp/tri/decode_test/nbest"
    keys = [line.split()[0] for line in (nbest / "text").read_text().splitlines()]
    (nbest / "mine.score").write_text("".join(f"{key} 0\n" for key in keys))
    os.utime(nbest / "mine.score", (0, 0))
    command = "rescore_nbest.py --tune mine=0,1 data/test exp/lang exp/tri/decode_test exp/x/decode"
    assert "mine.score is older" in shell(tiny.folder, command, status=1)
