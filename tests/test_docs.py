"""Every command in the manual runs. Those that take minutes are cut short."""

import os
import re
import shutil
import subprocess
import sys
from functools import partial
from urllib.parse import urlparse

import pytest
import yaml

from recipe import QUICK, ROOT, figure, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SHORTENED = {
    "./run.sh": "--stop-stage 1",
    "./run.sh --paper": "--dry-run",  # test_editing.py runs each paper.
    "./run.sh --data data/calls": "--stop-stage 5",
    "./run.sh --data data/mine --exp exp/mine_folds": "--folds 2",  # It has four speakers in train.
    "./run.sh --corpus synth_ja": "--hours 0.03",
    "write_figures.py": "--root pages",
    "./run.sh --corpus indonesian": "--dry-run",  # Its terms keep it off the machines that test.
    "./run.sh --corpus librispeech": "--dry-run --stop-stage 16",  # A download of 670 MB.
    "benchmark.py stages": "--stage 0 --stop-stage 0",
    "benchmark.py cluster": "--stage 0 --stop-stage 0",
    "benchmark.py lengths": "--stop-stage 1",
    "benchmark.py constraints": "--numbers 1",
    "benchmark.py callers": "--fsdd --every 100",  # The coffee orders would be a download.
    "benchmark.py verify": "--every 200 --whisper openai/whisper-tiny",
    "benchmark.py serve": "--calls 2 --seconds 2.1 --soak 12",
    "digitasr adapt": "--help",  # test_labelled.py runs it.
    "benchmark.py adapt": "--help",
    "benchmark.py importing": "--copies 1",
    "benchmark.py recognize": "--repeats 1",
    "benchmark.py live": "--minutes 1",
    "local/build_en.sh": "2>&1 --help | grep Usage",  # It needs all of speechocean762.
    "./run.sh --encoder": "--dry-run",
}
# These run on the tiny corpus. test_steps.py runs our side of `benchmark.py kaldi`.
ON_THE_TINY_RUN = {
    "benchmark.py encoders": "--recipe brief.yaml data exp openai/whisper-tiny",
    "benchmark.py ingredients": "--brief 0.02 data exp",
    "learning_curve.py": "data exp",
}
# By CI and by test_install.py. test_live.py pipes in what the last two would.
RUN_ELSEWHERE = ("./test.sh", "pip install", "digitasr init", "digitasr serve", "arecord", "ffmpeg")
RUN_ELSEWHERE += ("benchmark.py kaldi", "benchmark.py exchange", *ON_THE_TINY_RUN)


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


def commands():
    lines = (line.partition("  #")[0].strip() for b in blocks("sh") for line in b.splitlines())
    for line in dict.fromkeys(lines):
        if line and not line.startswith(RUN_ELSEWHERE):
            line = re.sub(r"((?:live|serve|evaluate|verify) .*)data/digits/\w+", r"\1few", line)
            line = line.replace("constraints en", "constraints exp/digits/final/model")  # Quicker.
            line = " ".join([line, *(v for k, v in SHORTENED.items() if line.startswith(k))])
            yield pytest.param(line, marks=[pytest.mark.long] * line.startswith("benchmark"))


@pytest.fixture(scope="module")
def folder(digits_run, corpora):
    """The default run's, with the files that the manual speaks of."""
    (digits_run / "call.wav").symlink_to(digits_run / "data/digits/wav/fsdd/theo-002.wav")
    shutil.copy(digits_run / "exp/digits/sat/decode_test/nbest/text", digits_run / "ranked.txt")
    (digits_run / "recordings").mkdir()
    for path in (corpora / "fsdd/recordings").glob("*_0.wav"):
        (digits_run / "recordings" / path.name).symlink_to(path)
    (digits_run / "exp/calls").mkdir()  # The tutorial's run stops short of its own.
    (digits_run / "exp/calls/final").symlink_to(digits_run / "exp/digits/final")
    shell(digits_run, "subset_data_dir.py data/digits/test_fsdd 2 few")
    shutil.copytree(ROOT / "docs", digits_run / "pages/docs")
    shutil.copy(ROOT / "README.md", digits_run / "pages")
    return digits_run


@pytest.mark.parametrize("command", list(commands()))
def test_a_shell_command_runs(folder, corpora, command):
    environment = os.environ | {"DIGITASR_CORPORA": str(corpora)}
    script = ["bash", "-ec", f". ./path.sh; {command}"]
    done = subprocess.run(script, cwd=folder, env=environment, capture_output=True, text=True)
    is_forced = re.search("recognize.*--(length|pattern|grammar)", command)  # Of another string.
    assert done.returncode == (3 if is_forced else 0), done.stderr


@pytest.mark.long
@pytest.mark.parametrize("command", ON_THE_TINY_RUN)
def test_a_long_measurement_runs_on_a_tiny_corpus(tiny, command):
    assert any(block.startswith(command) for block in blocks("sh"))
    heads = "{layers: 1, hours: {at_one_hour: 0.1}, words: {epochs: 2}, epochs_with_everyone: 0}"
    settings = yaml.safe_load(f"{QUICK[-1].read_text()}pretrained: {{train: {heads}}}")
    settings["final"]["calibration"] = {"utterances": 8}
    (tiny.folder / "brief.yaml").write_text(yaml.safe_dump(settings))
    printed = shell(tiny.folder, f"{command} {ON_THE_TINY_RUN[command]}")
    assert re.search(r"^\| .* \d+", printed, re.MULTILINE)


@pytest.mark.parametrize("lines", blocks("bash"), ids=lambda lines: f"{len(lines)} characters")
def test_a_whole_script_runs(folder, lines):
    rates = re.findall(r"^%WER (\S+) ", shell(folder, lines), re.MULTILINE)
    assert rates
    assert max(map(float, rates)) < 25


@pytest.mark.parametrize(
    "program", blocks("python"), ids=lambda program: f"{len(program)} characters"
)
def test_a_python_example_runs(folder, program):
    environment = os.environ | {"PYTHONPATH": str(ROOT / "steps/libs")}
    assert subprocess.check_output(
        [sys.executable, "-c", program], cwd=folder, env=environment
    ).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_the_modules_named_exist(page):
    text = page.read_text()
    links = (urlparse(link) for link in re.findall(r"\]\((.*?)\)", text))
    assert [
        link for link in links if not link.scheme and not (page.parent / link.path).exists()
    ] == []
    for name in re.findall(r"`(\w+/\w+\.py)`", text):
        assert any(
            (ROOT / folder / name).exists() for folder in ("", "steps/libs/digitasr", "local")
        )


def test_figures_are_written_between_their_marks_and_nowhere_else(folder):
    page = folder / "pages/docs/results.md"
    shell(folder, "write_figures.py --root pages digits exp/digits")
    (row,) = re.findall(r"^\| `tri` .*\(116\).*", page.read_text(), re.MULTILINE)
    errors = figure(folder / "exp/digits", "wer", "tri", "test", "wer")["count"]
    assert row.split("|")[2].strip() == f"{errors} (116)"

    shell(folder, "echo '| a |' | write_figures.py --root pages callers")
    assert "<!-- figures: callers -->\n\n| a |\n\n<!-- end -->" in page.read_text()
    prose = partial(re.sub, r"(?s)<!-- figures.*?<!-- end -->", "")
    assert prose(page.read_text()) == prose((ROOT / "docs/results.md").read_text())
