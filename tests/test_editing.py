"""run.sh is the recipe: an edit to it does what a Kaldi user expects."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from recipe import QUICK, ROOT, figure, shell

OWN = ("--data", "data", "--exp", "exp", *QUICK)
TRAIN_TRI = '    step steps/train_deltas.py auto auto "$feats/$(train_set "$system")" "$lang" "$exp/mono" "$exp/$system"\n'  # noqa: E501


def only(first, last=None):
    return (*OWN, "--stage", first, "--stop-stage", last or first)


def edit(recipe, old, new):
    script = (recipe.folder / "run.sh").read_text()
    assert script.count(old) == 1
    (recipe.folder / "run.sh").unlink()
    (recipe.folder / "run.sh").write_text(script.replace(old, new))
    (recipe.folder / "run.sh").chmod(0o755)


def printout(recipe, *options):
    command = ["./run.sh", *map(str, options), "--dry-run"]
    return subprocess.check_output(command, cwd=recipe.folder, text=True).splitlines()[2:]


def systems_in(exp):
    return {
        r["system"] for r in json.loads((exp / "results.json").read_text()) if r["table"] == "wer"
    }


def test_what_has_no_line_is_not_made(tiny):
    for path in tiny.folder.glob("exp/mmi*"):
        shutil.rmtree(path)
    edit(
        tiny,
        re.search(r"(?s)  for system in \$\(has sat.*?done\n", (ROOT / "run.sh").read_text())[0],
        "",
    )
    tiny.run(*OWN, "--stage", 6)
    assert not list(tiny.folder.glob("exp/mmi*"))
    assert {"sat", "sat_structure"} <= systems_in(tiny.folder / "exp")
    (tiny.folder / "mine.yaml").write_text("systems: {mmi: {train: {boost: 0.1}}}")
    assert "no line makes it" in tiny.refusal(*OWN, "--config", "mine.yaml")


def test_a_command_between_two_steps_runs_between_them(tiny):
    shutil.rmtree(tiny.folder / "exp/tri")
    between = """
        ls "$exp/tri" >seen
        step steps/align_si.py "$mfcc/train" "$lang" "$exp/tri" "$exp/tri_ali" 2>said &
        wait
        export CHANGED=1
    """
    edit(tiny, TRAIN_TRI, TRAIN_TRI + between)
    assert "%WER" in tiny.run(*only(5))
    seen = (tiny.folder / "seen").read_text().split()
    assert ("model.npz" in seen, "graph" in seen) == (True, False)
    assert "exp/tri_ali: copied" in (tiny.folder / "said").read_text()


def test_an_edited_size_holds_against_the_settings_and_says_so(tiny):
    edit(tiny, "train_deltas.py auto auto", "train_deltas.py 40 90")
    (tiny.folder / "mine.yaml").write_text("systems: {tri: {train: {leaves: 45}}}")
    assert "train.leaves 40, so a file's 45 is not used" in tiny.run(
        *only(5), "--config", "mine.yaml"
    )
    assert "40 pdfs, 90 Gaussians" in (tiny.folder / "exp/tri/log/model.log").read_text()


def test_a_line_means_the_same_when_it_is_typed_by_hand(tiny):
    (line,) = (each for each in printout(tiny, *only(8)) if each.endswith(" exp/word_cms"))
    shell(tiny.folder, shlex.join([*shlex.split(line)[:-1], "by_hand"]))
    ours, cms, plain = (
        (tiny.folder / name / "model.npz").read_bytes()
        for name in ("by_hand", "exp/word_cms", "exp/word")
    )
    assert ours == cms != plain


def test_a_system_that_is_added_by_hand_gets_a_row_and_the_tables_write_nothing_else(tiny):
    def files():
        return {(p, p.stat().st_mtime_ns) for p in tiny.folder.glob("exp/*/**/*") if p.is_file()}

    added = """
        steps/train_deltas.py 40 90 "$mfcc/train" "$lang" "$exp/mono" "$exp/tri_small"
        decode steps/decode.py "$mfcc" "$exp/tri_small"
    """
    edit(tiny, "  for system in $(like tri); do\n", f"{added}\n  for system in $(like tri); do\n")
    tiny.run(*only(5))
    shell(tiny.folder, "decode.py exp/tri/graph exp/features/mfcc/test exp/wide/decode_again")
    before = files()
    tiny.run(*only(16))
    assert figure(tiny.folder / "exp", "wer", "tri_small", "test", "wer")["total"] > 0
    assert figure(tiny.folder / "exp", "wer", "wide", "again", "wer")["total"] > 0
    assert {path.parent.name for path, _ in files() - before} <= {"figures", "tables", "log"}


def test_the_manuals_configuration_changes_adds_and_drops_a_system(tiny):
    example = re.search(r"(?s)```yaml\n(.*?)```", (ROOT / "docs/configuration.md").read_text())[1]
    (tiny.folder / "mine.yaml").write_text(example)
    options = ("--data", "data", "--exp", "exp", "--config", "mine.yaml")
    lines = "\n".join(printout(tiny, *options))
    assert re.search("train_deltas.py .*features/plp/train .* exp/tri_plp", lines)
    assert "interdigit_full" not in lines
    tiny.run(*options, "--stage", 5, "--stop-stage", 5)
    tiny.run(*options, "--stage", 16)
    assert '"plp"' in (tiny.folder / "exp/tri_plp/model.json").read_text()
    assert {"tri", "tri_plp"} <= systems_in(tiny.folder / "exp")


@pytest.mark.parametrize(
    ("paper", "unneeded"),
    [
        ("kao", "plp|mono/decode|tri/decode|train_sat|nbest|baum|anti|nnet"),
        ("suzuki", "fbank|mono/decode|lda/decode|train_words|baum|anti|nnet"),
        ("feng", "plp|fbank|multi|mono/decode|train_sat|nbest|baum|nnet"),
        ("markov", "plp|fbank|multi|decode|train_sat|anti|nnet"),
    ],
)
@pytest.mark.long
def test_one_papers_tables_need_only_its_steps(tiny, paper, unneeded):
    options = ("--data", "data", "--exp", "alone", "--paper", paper, *map(str, QUICK))
    assert not re.search(unneeded, "\n".join(printout(tiny, *options)))
    tiny.run(*options)
    alone, whole = (
        [
            r
            for r in json.loads((tiny.folder / exp / "results.json").read_text())
            if "_" in r["table"]
        ]
        for exp in ("alone", "exp")
    )
    own = [record for record in whole if record["table"].startswith(paper)]
    assert [record for record in alone if record["table"] != "search_errors"] == own
    if paper == "feng":  # No word is wrong here, so its table is empty.
        assert "Feng and Du have no verdict" in (tiny.folder / "alone/RESULTS.md").read_text()
        trials = "verifier/trials.json"
        assert (tiny.folder / "alone" / trials).read_text() == (
            tiny.folder / "exp" / trials
        ).read_text()
    else:
        assert own


def in_session(leader):
    def session(path):
        try:
            state, _, _, own = path.read_text().rpartition(")")[2].split()[:4]
        except OSError:
            return None
        return state != "Z" and int(own)

    return [path for path in Path("/proc").glob("[0-9]*/stat") if session(path) == leader]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_the_warm_process_ends_with_the_run(tiny, how):
    process = tiny.start(*only(4, 8), "--force")
    while process.poll() is None and not (tiny.folder / "exp/mono/.model.tmp").exists():
        time.sleep(0.01)
    (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    said = process.communicate(timeout=60)[0].splitlines()  # It ends once nobody can write to it.
    time.sleep(0.2)
    assert in_session(process.pid) == []
    assert len(said) == 1 + (how == signal.SIGINT), said


def test_a_step_ends_quietly_though_the_interrupt_comes_inside_a_finaliser(tiny):
    (tiny.folder / "slow.py").write_text("""
import pathlib, time
from digitasr.scripting.step import run_step

class Slow:
    def __del__(self):
        pathlib.Path("finalising").touch()
        time.sleep(30)

def main(step):
    Slow()
    time.sleep(30)
    pathlib.Path("went_on").touch()

if __name__ == "__main__":
    run_step(main)
""")
    edit(tiny, "if stage 4 ", "step slow.py\nif stage 4 ")
    process = tiny.start(*only(4))
    while process.poll() is None and not (tiny.folder / "finalising").exists():
        time.sleep(0.01)
    process.terminate()
    assert process.communicate()[0] == ""
    assert not (tiny.folder / "went_on").exists()
