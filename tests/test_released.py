"""What version 0.1 offered and stored still works.

released_0.1.tar.xz was written by commit c7e51c2. It holds a corpus of synthetic speech, `exp` from
`./run.sh --data data --exp exp --config old.yaml`, and the scripts that `digitasr init` laid out.
"""

import json
import tarfile

import pytest

import digitasr
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.text import read_table
from recipe import ROOT, shell

OLD = ("--data", "data", "--exp", "exp", "--config", "old.yaml")
STEPS = """
validate_data.py; prepare_lang.py; make_features.py; train.py --stage 4; decode.py --stage 4
train.py --stage 5; decode.py --stage 5; train.py --stage 6; decode.py --stage 6; train.py --stage 7
profile_words.py; make_nbest.py; train_sem.py; rescore.py; train.py --stage 12
transform_likelihoods.py; verify_words.py; isolated_words.py; train_final.py; decode_final.py
make_tables.py
"""


@pytest.fixture
def old(recipe):
    with tarfile.open(ROOT / "tests/released_0.1.tar.xz") as archive:
        archive.extractall(recipe.folder, filter="data")
    return recipe


def texts(exp):
    return {path.relative_to(exp): path.read_text() for path in exp.glob("*/decode_*/text")}


def test_its_experiment_opens_whole(old):
    exp = old.folder / "exp"
    before = json.loads((exp / "results.json").read_text())
    assert "left out" not in old.run(*OLD, "--stage", 16)
    after = json.loads((exp / "results.json").read_text())
    assert [record for record in before if record not in after] == []


def test_its_outputs_serve_as_the_inputs_of_any_stage(old):
    exp = old.folder / "exp"
    before, model = texts(exp), (exp / "tri/model.npz").stat().st_mtime_ns
    old.run(*OLD, "--stage", 9)
    assert texts(exp).items() >= before.items()
    assert (exp / "tri/model.npz").stat().st_mtime_ns == model


def test_rows_that_rest_on_what_it_never_made_are_skipped_with_a_note(old):
    output = old.run(*OLD, "--stage", 11, "--stop-stage", 11)
    assert "made their sources: mmi, tri_wrong, tri_pairs, mmi_penalty, mmi_structure." in output
    assert "tri_structure/decode_test" in output


def test_its_models_outlive_new_features_and_a_new_lang_dir(old):
    old.run(*OLD, "--stage", 2, "--stop-stage", 3)
    assert "left out" not in old.run(*OLD, "--stage", 16)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("cp data/wav/f4-0.wav data/wav/f4-1.wav", "the audio of test has changed. Stage 3"),
        ("sed -i '1s/$/ no/' data/train/text", "train/text has changed. Stage 4"),
        ("echo 'nay n ey' >>data/dict/lexicon.txt", "Stage 2"),
    ],
)
def test_a_change_to_its_corpus_is_still_noticed(old, change, message):
    shell(old.folder, change)
    assert message in old.refusal(*OLD, "--stage", 9)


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


def test_its_scripts_and_keys_give_its_results(old):
    commands = (each.strip() for line in STEPS.split("\n") for each in line.split(";") if each)
    lines = [f"{each} --config old.yaml --nj 2 -- data new" for each in commands]
    lines.insert(10, "steps/decode.py --stage=7 --config old.yaml data new")
    shell(old.folder, "\n".join([*lines, "steps/prepare_lang.py data new"]))
    made, then = texts(old.folder / "new"), texts(old.folder / "exp")
    assert len(both := made.keys() & then.keys()) > 15
    assert [path for path in both if made[path] != then[path]] == []
    units = json.loads((old.folder / "new/mono/model.json").read_text())["units"]
    assert units[0] == ["SIL", 3, 1]  # From `pause_states: 3`.


def test_every_setting_that_it_shipped_can_still_be_given(old):
    assert "train_words.py" in old.run(
        *OLD[:4], "--config", "laid_out/conf/recipe.yaml", "--dry-run"
    )
