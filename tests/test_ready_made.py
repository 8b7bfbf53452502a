"""The model `en`. It was trained on AN4, so those recordings show behaviour, and not accuracy."""

import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import digitasr
from corpora.espeak import Espeak, Voice
from digitasr.recognition.stored import READY_MADE
from recipe import ROOT, breath, script


@pytest.fixture(scope="module")
def en():
    return digitasr.Recognizer.load("en")


@pytest.fixture(scope="module")
def synthetic():
    espeak = Espeak()
    return lambda text: (
        np.pad(espeak.say(text, Voice("en-us+m2", 150, 50, 50)), 5000) / 65536,
        espeak.rate,
    )


def test_its_files_are_within_five_megabytes():
    assert 0 < sum(path.stat().st_size for path in (READY_MADE / "en").rglob("*.*")) < 5e6


def test_it_knows_speakers_that_it_never_heard(en, corpora):
    paths = sorted(corpora.glob("fsdd/recordings/*_1.wav"))
    results = [en.recognize(path) for path in paths]
    right = np.array(
        [result.digits == path.name[0] for result, path in zip(results, paths, strict=True)]
    )
    assert right.mean() > 0.9


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        ("double five, triple oh, twenty-five", "5500025"),
        ("one eight hundred", "1800"),
        ("one thousand", "1000"),
        ("it's, uh, four one five", "415"),
    ],
)
def test_numbers_as_people_say_them(en, synthetic, text, digits):
    assert en.recognize(*synthetic(text)).digits == digits


def test_constraints_apply_to_the_figures(en, synthetic):
    audio = synthetic("double four, twenty, six")
    assert [en.recognize(*audio, length=n).digits for n in (4, 5)] == ["4426", "44206"]
    assert en.recognize(*audio, pattern="44d0d").text == "double four twenty six"
    assert en.recognize(*audio, checksum="luhn").digits == "44206"  # 4426 does not pass.
    forced = en.recognize(*audio, pattern="9ddd")
    assert (forced.digits[0], forced.accepted) == ("9", False)


def test_other_speech_and_breaths_are_not_accepted(en, synthetic):
    assert not en.recognize(*synthetic("could you put me through to somebody else")).accepted
    assert [en.recognize(breath(seed), 8000).text for seed in range(10)] == [""] * 10


def test_the_command_takes_its_name_and_telephone_audio(corpora):
    path = corpora / "fsdd/recordings/7_theo_0.wav"
    assert soundfile.info(path).samplerate == 8000
    assert script("utils/digitasr", "recognize", "en", "--digits", path) == ("7_theo_0 7\n", "")


def test_offline_with_no_encoder_it_says_what_to_do(tmp_path):
    offline = {"HF_HOME": str(tmp_path), "HF_HUB_CACHE": str(tmp_path), "HF_HUB_OFFLINE": "1"}
    command = [sys.executable, ROOT / "utils/digitasr", "recognize", "en", "call.wav"]
    environment = os.environ | offline | {"PYTHONPATH": str(ROOT / "steps/libs")}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "hf download openai/whisper-base" in done.stderr
    assert "Traceback" not in done.stderr
