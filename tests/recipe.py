"""The recipe as a user runs it, in a folder of its own, and a tiny synthetic corpus for it."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from corpora.espeak import Voice, seeded_espeak
from digitasr.formats.audio import write_audio
from digitasr.formats.datadir import Utterance, read_data_dir, write_data_dir
from digitasr.formats.resampling import resample

ROOT = Path(__file__).parents[1]
PARTS = (
    "run.sh",
    "path.sh",
    "requirements.txt",
    "requirements-cluster.txt",
    ".venv",
    "conf",
    "local",
    "steps",
    "utils",
)
QUICK = ("--nj", 1, "--config", ROOT / "tests/quick.yaml")  # The tests themselves fill the cores.
LEXICON = "yes y eh s\nno n ow\nmaybe m ey b iy\nnever n eh v er\n"


def heed_interrupts():
    """Where the tests run in the background, their children would ignore Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Recipe:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        for name in PARTS:
            (folder / name).symlink_to(ROOT / name)

    def start(self, *arguments, **environment):
        return subprocess.Popen(
            ["./run.sh", *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            preexec_fn=heed_interrupts,
        )

    def run(self, *arguments, **environment):
        """All that a successful run prints."""
        process = self.start(*arguments, **environment)
        output = process.communicate()[0]
        assert process.returncode == 0, output
        return output

    def refusal(self, *arguments, **environment):
        """All that a failing run prints, which is never a traceback."""
        process = self.start(*arguments, **environment)
        output = process.communicate()[0]
        assert process.returncode != 0, output
        assert "Traceback" not in output, output
        return output


def script(name, *arguments, status=0, **options):
    """Run one of the project's scripts. Its output is never a traceback."""
    done = subprocess.run(
        [sys.executable, ROOT / name, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT / "steps/libs")},
        capture_output=True,
        check=False,
        **options,
    )
    out, errors = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status, errors
    assert "Traceback" not in errors, errors
    return out, errors


def figure(exp, table, system, name, measure):
    """One record of results.json."""
    wanted = {"table": table, "system": system, "set": name, "measure": measure}
    records = json.loads((exp / "results.json").read_text())
    (found,) = (record for record in records if wanted.items() <= record.items())
    return found


def spoken(text):
    """Synthetic speech, and its rate."""
    espeak = seeded_espeak()
    return np.pad(espeak.say(text, Voice("en-us+m2", 150, 50, 50)), 5000) / 65536, espeak.rate


def write_tiny_corpus(data):
    """Four words that are not digits, with a lexicon, spoken by eSpeak NG."""
    random, espeak = np.random.default_rng(0), seeded_espeak()
    vocabulary = [line.split()[0] for line in LEXICON.splitlines()]
    for name, voices in {"train": "f1 f2 f3 m1 m2 m3", "test": "f4 m4"}.items():
        utterances = []
        for voice in voices.split():
            for number in range(7):
                words = tuple(random.choice(vocabulary, random.integers(2, 5)).tolist())
                how = Voice(f"en-us+{voice}", int(random.integers(130, 190)), 50, 50)
                speech = np.pad(resample(espeak.say(" ".join(words), how), espeak.rate, 8000), 1600)
                path = data / "wav" / f"{voice}-{number}.wav"
                write_audio(path, speech / 2 + random.normal(0, 30, len(speech)), 8000)
                utterance = Utterance(path.stem, voice, path.stem, "", words, voice[0])
                utterances.append(replace(utterance, audio=f"wav/{path.name}"))
        write_data_dir(data / name, utterances)
    (data / "dict").mkdir()
    (data / "dict/lexicon.txt").write_text(LEXICON)


def shell(folder, commands, status=0):
    """All that some commands print in a recipe's folder, with path.sh read. Never a traceback."""
    done = subprocess.run(
        ["bash", "-ec", f". ./path.sh\n{commands}"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def outputs(exp):
    """The content of every file that holds a result."""
    names = ("text", "ctm", "lat.*", "nbest/text")
    patterns = ("results.json", "*/ali.*", "*/model.npz", *(f"*/decode_*/{name}" for name in names))
    return {p.relative_to(exp): p.read_bytes() for pattern in patterns for p in exp.glob(pattern)}


def breath(seed):
    """Low-passed noise under a Hann window, at 8 kHz."""
    rng = np.random.default_rng(seed)
    noise = np.convolve(rng.normal(0, 0.05, 6000), np.hanning(8 + 2 * seed) / 4, "same")
    return np.pad(noise * np.hanning(6000), 1600) + rng.normal(0, 1e-4, 9200)


def record(path, container="WAV"):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.zeros(1600), 16000, "PCM_16", format=container)


def imported(data):
    train, test = (read_data_dir(data / name) for name in ("train", "test"))
    assert not {u.speaker for u in train} & {u.speaker for u in test}
    return sorted((u.speaker, " ".join(u.words)) for u in train + test)


def sorts_as_kaldi_needs(directory):
    """The test of Kaldi's validate_data_dir.sh that a data dir's ids can fail."""
    command = ["sort", "-k2", "-C", directory / "utt2spk"]
    return subprocess.run(command, env=os.environ | {"LC_ALL": "C"}, check=False).returncode == 0
