"""The model `en`. It was trained on AN4, so those recordings show behaviour, and not accuracy."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import soundfile

import digitasr
from digitasr.recognition.stored import READY_MADE
from recipe import ROOT, breath, script, spoken


@pytest.fixture(scope="module")
def en():
    return digitasr.Recognizer.load("en")


@pytest.fixture(scope="module")
def synthetic():
    """eSpeak's waveform depends on all that it has said before, so each text gets a new process."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as processes:
        yield cache(lambda text: processes.submit(spoken, text).result())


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
        ("my number is, uh, four one five", "415"),
    ],
)
def test_numbers_as_people_say_them(en, synthetic, text, digits):
    assert en.recognize(*synthetic(text)).digits == digits


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("twenty-two point seven", ("22.7",)),
        ("sixty dollars and nine cents", ("60.09",)),
        ("seven million", ("7000000",)),
        ("plus four nine three", ("+493",)),
        ("sixty, Station Road, five two eight", ("60", "528")),
        ("six two five, I mean, six two eight", ("628",)),
    ],
)
def test_what_lies_between_the_digits_is_heard(en, synthetic, text, groups):
    samples, rate = synthetic(text)
    result = en.recognize(samples, rate)
    assert (result.groups, result.number) == (groups, "".join(groups))
    assert result.digits == "".join(filter(str.isdecimal, result.number))
    assert [word.word for word in result.words] == result.text.split()
    assert all(one.start <= one.end <= other.start for one, other in pairwise(result.words))
    assert [each.number for each in en.listen([samples], rate)] == [result.number]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("forty, Station Road, five two eight", "40528"),
        ("it's, uh, four one five", "415"),
        ("six two five, no, sorry, six two eight", "628"),
    ],
)
def test_a_word_that_may_be_misheard_is_not_accepted_wrongly(en, synthetic, text, number):
    """In this voice, "forty" is like "four the", "it's" like "eight", and "sorry" like "three"."""
    result = en.recognize(*synthetic(text))
    assert result.number == number or not result.accepted


def test_constraints_apply_to_what_stands_after_a_correction(en, synthetic):
    audio = synthetic("six two five, I mean, six two eight")
    assert en.recognize(*audio, length=3).number == "628"
    assert not en.recognize(*audio, length=6).accepted
    assert en.recognize(*synthetic("six two five, no, sorry, eight")).reason == "ambiguous"


def test_constraints_apply_to_the_figures(en, synthetic):
    audio = synthetic("double four, twenty, six")
    assert [en.recognize(*audio, length=n).digits for n in (4, 5)] == ["4426", "44206"]
    assert en.recognize(*audio, pattern="44d0d").text == "double four twenty six"
    assert en.recognize(*audio, checksum="luhn").digits == "44206"  # 4426 does not pass.
    forced = en.recognize(*audio, pattern="9ddd")
    assert (forced.digits[0], forced.accepted) == ("9", False)


def test_other_speech_and_breaths_are_not_accepted(en, synthetic):
    result = en.recognize(*synthetic("could you put me through to somebody else"))
    assert (result.accepted, result.reason) == (False, "other_speech")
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
