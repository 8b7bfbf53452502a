"""What earlier releases stored still opens, and their experiments carry on.

released_0.1.tar.xz was written by commit c7e51c2. It holds a corpus of synthetic speech, and `exp`
from `./run.sh --data data --exp exp --config old.yaml`. released_0.2.tar.xz holds the `exp` that
d0645a7 made from the same corpus and settings.
"""

import json
import shutil
import tarfile

import pytest

import digitasr
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.text import read_table
from recipe import ROOT, shell

OLD = ("--data", "data", "--exp", "exp", "--config", "old.yaml")
RENAMED = {"pause_": "silence_", "noisy_copies_under": "augment_under_hours"}
RENAMED |= {"scorers": "neural", "copies": "augmentation"}


@pytest.fixture(params=["0.1", "0.2"])
def old(recipe, request):
    """With its settings changed as CHANGELOG.md says."""
    for release in dict.fromkeys(["0.1", request.param]):
        shutil.rmtree(recipe.folder / "exp", ignore_errors=True)
        with tarfile.open(ROOT / f"tests/released_{release}.tar.xz") as archive:
            archive.extractall(recipe.folder, filter="data")
    for table in recipe.folder.glob("exp/features/*/*/wav.scp"):  # As if it had been made here.
        table.write_text(table.read_text().replace("/released/", f"{recipe.folder}/"))
    settings = recipe.folder / "old.yaml"
    for name, now in RENAMED.items():
        settings.write_text(settings.read_text().replace(name, now))
    return recipe


of_the_first = pytest.mark.parametrize("old", ["0.1"], indirect=True)


def texts(exp):
    return {path.relative_to(exp): path.read_text() for path in exp.glob("*/decode_*/text")}


def test_its_experiment_opens_whole(old):
    exp = old.folder / "exp"
    before = json.loads((exp / "results.json").read_text())
    assert "left out" not in old.run(*OLD, "--stage", 16)
    after = json.loads((exp / "results.json").read_text())
    assert [r for r in before if r not in after and r["table"] != "claims"] == []
    assert len(after) >= len(before)


def test_its_outputs_serve_as_the_inputs_of_any_stage(old):
    exp = old.folder / "exp"
    before, model = texts(exp), (exp / "tri/model.npz").stat().st_mtime_ns
    old.run(*OLD, "--stage", 9)
    assert texts(exp).items() >= before.items()
    assert (exp / "tri/model.npz").stat().st_mtime_ns == model


@of_the_first
def test_rows_that_rest_on_what_it_never_made_are_skipped_with_a_note(old):
    output = old.run(*OLD, "--stage", 11, "--stop-stage", 11)
    assert "`wrong` and `pairs` are left out" in output
    assert "tri_structure/decode_test" in output


@of_the_first
def test_its_models_outlive_new_features_and_a_new_lang_dir(old):
    old.run(*OLD, "--stage", 2, "--stop-stage", 3)
    assert "left out" not in old.run(*OLD, "--stage", 16)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("cp data/wav/f4-0.wav data/wav/f4-1.wav", "the audio of test has changed. Stage 3"),
        ("sed -i '1s/$/ no/' data/train/text", "has changed. Stage "),
        ("echo 'nay n ey' >>data/dict/lexicon.txt", "Stage 2"),
    ],
)
def test_a_change_to_its_corpus_is_still_noticed(old, change, message):
    shell(old.folder, change)
    assert message in old.refusal(*OLD, "--stage", 9)


@of_the_first
def test_its_models_work_with_todays_steps(old):
    exp, model = old.folder / "exp", digitasr.Recognizer.load(old.folder / "exp/final/model")
    found = {u.id: model.recognize(u.audio).text for u in read_data_dir(old.folder / "data/test")}
    assert found == read_table(exp / "final_alone/decode_test/text")
    verdicts = read_table(exp / "final_alone/decode_test/confidence")
    for u in read_data_dir(old.folder / "data/test"):
        assert model.recognize(u.audio).confidence == pytest.approx(
            float(verdicts[u.id].split()[0]), abs=2e-4
        )
    with pytest.raises(digitasr.UserError, match="run stage 15 again"):
        model.recognize(u.audio, false_accepts=0.01)
    shell(
        old.folder,
        """
        for x in train test; do make_mfcc.py data/$x; compute_cmvn_stats.py data/$x; done
        mkgraph.py exp/lang exp/sat graph; decode_fmllr.py graph data/test new
        train_deltas.py auto auto data/train exp/lang exp/mono tri
        score.py data/test exp/lang exp/tri/decode_test
        """,
    )
    assert read_table(old.folder / "new/text") == read_table(exp / "sat/decode_test/text")
