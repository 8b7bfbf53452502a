"""What the command `digitasr` and the data-dir tools do when they are given no option."""

import json
import os
import random
import resource
import signal
import subprocess
import sys

import av
import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import digitasr
from digitasr.formats.datadir import read_data_dir
from recipe import ROOT, heed_interrupts, record, script

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "steps/libs")}


def two_gigabytes():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


def recognize(*arguments, status=0, **options):
    options |= {"preexec_fn": two_gigabytes}
    return script("utils/digitasr", "recognize", *arguments, status=status, **options)


@pytest.fixture
def call(say, tmp_path):
    soundfile.write(tmp_path / "call.wav", say("7295")[0], 8000)
    return tmp_path / "call.wav"


def test_a_rejected_string_is_never_printed_as_if_accepted(model, call):
    out, errors = recognize(model, "--digits", "--length", 3, call, status=3)
    assert (out, "rejected" in errors) == ("call\n", True)
    assert len(recognize(model, "--digits", "--length", 3, "--threshold", 0, call)[0]) == 9
    found = json.loads(recognize(model, "--json", "--length", 3, call)[0])
    assert (len(found["digits"]), found["accepted"]) == (3, False)


def test_files_of_any_name_and_suffix_are_read_and_named_apart(model, say, tmp_path):
    samples = say("7295")[0]
    for name in ("a/call.wav", "b/call.wav", "odd.wav"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        soundfile.write(tmp_path / name, samples, 8000)
    (tmp_path / "odd.wav").rename(tmp_path / os.fsdecode(b"caf\xe9.wav"))
    soundfile.write(tmp_path / "u.ulaw", samples, 8000, "ULAW", format="RAW")
    with av.open(tmp_path / "g.g722", "w") as file:
        stream = file.add_stream("g722", rate=16000, layout="mono")
        pcm = (resample_poly(samples, 2, 1) * 32768).astype(np.int16)[None]
        frame = av.AudioFrame.from_ndarray(pcm, layout="mono")
        frame.rate = 16000
        file.mux([*stream.encode(frame), *stream.encode()])
    names = ["a/call.wav", "b/call.wav", os.fsdecode(b"caf\xe9.wav"), "u.ulaw", "g.g722"]
    out, _ = recognize(model, "--digits", "--rate", 8000, *names, cwd=tmp_path)
    assert out.splitlines() == [f"{n} 7295" for n in ("a/call", "b/call", "caf\\xe9", "u", "g")]


@pytest.mark.parametrize("encoding", ["ulaw", "mulaw", "audio/x-mulaw"])
def test_mu_law_frames_are_read_in_python(recognizer, say, tmp_path, encoding):
    soundfile.write(tmp_path / "u", say("7295")[0], 8000, "ULAW", format="RAW")
    content = (tmp_path / "u").read_bytes()
    frames = [content[start : start + 160] for start in range(0, len(content), 160)]
    stream = recognizer.stream(8000, encoding=encoding)
    for frame in frames:
        stream.feed(frame)
    results = [recognizer.recognize(content, 8000, encoding=encoding), stream.finish()]
    results += recognizer.listen(frames, 8000, encoding=encoding)
    assert [result.digits for result in results] == ["7295"] * 3


def test_wrong_options_name_their_cause(recognizer, model, call):
    assert "Write 4-6" in recognize(model, "--length", "6-4", call, status=2)[1]
    with pytest.raises(digitasr.UserError, match="Give one string"):
        recognizer.recognize(call, pattern=["d{4}"])


def test_no_command_runs_unless_it_is_allowed(model, call, tmp_path):
    (tmp_path / "wav.scp").write_text(f"u touch MARK; cat {call} |\n")
    (tmp_path / "text").write_text("u seven\n")
    assert "--allow-commands true" in recognize(model, ".", cwd=tmp_path, status=1)[1]
    for tool in ("validate_data_dir.py", "fix_data_dir.py"):
        assert "unchecked" in script(f"utils/{tool}", ".", cwd=tmp_path)[1]
    assert not (tmp_path / "MARK").exists()
    assert "u seven two" in recognize(model, "--allow-commands", "true", ".", cwd=tmp_path)[0]


def test_a_relative_path_that_can_mean_two_files_is_an_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in (tmp_path, tmp_path / "data"):
        record(folder / "a.wav")
    (tmp_path / "data/wav.scp").write_text("a a.wav\n")
    assert read_data_dir(tmp_path / "data")
    soundfile.write(tmp_path / "a.wav", np.ones(99), 8000)
    with pytest.raises(digitasr.UserError, match=f"{tmp_path}/a.wav or {tmp_path}/data/a.wav"):
        read_data_dir(tmp_path / "data")


def test_endless_input_stops_at_the_limit(model):
    with open("/dev/zero", "rb") as zeros:  # noqa: PTH123
        assert "digitasr listen" in recognize(model, "--rate", 8000, "-", stdin=zeros, status=1)[1]


def test_input_within_the_limits_fits_in_two_gigabytes(model, say, call, tmp_path):
    soundfile.write(tmp_path / "odd.wav", np.zeros(400), 399_999)
    soundfile.write(long := tmp_path / "long.wav", np.resize(say("7295")[0], 27 * 8000), 8000)
    assert (
        recognize(model, "--length", 200, long, tmp_path / "odd.wav", status=3)[0] == "long\nodd\n"
    )
    soundfile.write(long, np.resize(say("7295")[0], 600 * 8000), 8000)
    assert len(recognize(model, "--nbest", 100, long)[0].splitlines()) == 100


def test_long_ranges_and_long_lists_are_within_the_limits(recognizer, say, tmp_path):
    assert recognizer.recognize(say("7295")[0], 8000, length=range(1, 501)).digits == "7295"
    chance = random.Random(0)
    accounts = ["".join(chance.choices("0123456789", k=10)) for _ in range(2000)]
    listed = " | ".join(" ".join(account) for account in accounts)
    (grammar := tmp_path / "accounts.jsgf").write_text(f"public <account> = {listed};")
    assert recognizer.recognize(say(accounts[7])[0], 8000, grammar=grammar).digits == accounts[7]


def test_recognition_needs_nothing_that_windows_or_a_plain_install_lacks(model, call):
    program = """if True:
        import multiprocessing.context, os, sys
        del multiprocessing.context.ForkContext, os.fork, os.getuid, os.sched_getaffinity
        sys.modules.update(dict.fromkeys(["fcntl", "resource", "kaldiio", "espeakng_loader"]))
        import digitasr
        print(digitasr.Recognizer.load(sys.argv[1]).recognize(sys.argv[2]).digits)"""
    assert (
        subprocess.check_output([sys.executable, "-c", program, model, call], env=ENVIRONMENT)
        == b"7295\n"
    )


def test_ctrl_c_while_a_script_is_importing_gives_one_line():
    command = [sys.executable, "-X", "importtime", ROOT / "steps/train_mono.py", "--help"]
    options = {"env": ENVIRONMENT, "preexec_fn": heed_interrupts, "text": True}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as process:
        next(line for line in process.stderr if "numpy" in line)
        process.send_signal(signal.SIGINT)
        said = [line for line in process.stderr if not line.startswith("import time")]
    assert (process.returncode, len(said), "interrupted" in said[0]) == (130, 1, True)
