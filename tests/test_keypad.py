"""Keypad tones, the timeout, and the constraints that a phone line needs."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stdnum import damm, verhoeff
from stdnum.iso7064 import mod_97_10

import digitasr
from digitasr.formats.audio import read_audio
from digitasr.recognition.keypad import presses_in
from recipe import script

# ITU-T Q.23.
PITCHES = {
    key: (row, column)
    for row, keys in {697: "123", 770: "456", 852: "789", 941: "*0#"}.items()
    for column, key in zip((1209, 1336, 1477), keys, strict=True)
}


def keyed(keys, on=0.07, off=0.06, rate=8000, twist=1.0, tuning=1.0):
    times, gap = np.arange(round(on * rate)) / rate, np.zeros(round(off * rate))
    tones = (
        np.sin(2 * np.pi * tuning * np.outer(times, PITCHES[key]) + 1) @ [0.1, 0.1 * twist]
        for key in keys
    )
    return np.concatenate([gap, *(part for tone in tones for part in (tone, gap))])


@given(
    st.text(list(PITCHES), min_size=1, max_size=6),
    st.floats(0.04, 0.5),
    st.floats(0.04, 0.1),
    st.sampled_from([8000, 16000, 44100]),
    st.floats(0.63, 1.58),
    st.floats(0.985, 1.015),
)
def test_every_key_is_heard_once_in_noise(keys, on, off, rate, twist, tuning):
    samples = keyed(keys, on, off, rate, twist, tuning)
    noise = np.sqrt(0.005 * (1 + twist**2)) * 10 ** (-15 / 20)
    samples += np.random.default_rng(0).normal(0, noise, len(samples))
    assert "".join(press.key for press in presses_in(32768 * samples, rate)) == keys


def test_no_key_is_invented_in_speech_or_for_other_tones(corpora):
    paths = [*corpora.glob("an4/wav/*/*/cen*"), *corpora.glob("speechocean762/WAVE/*/*")]
    assert [path for path in paths if presses_in(read_audio(path, 8000), 8000)] == []
    for pitches in ([1000], [697], [350, 440], [697, 1633], [730, 1270]):
        assert not presses_in(
            9000 * np.sin(np.outer(np.arange(4000), pitches) * np.pi / 4000).sum(1), 8000
        )


@pytest.fixture(scope="module")
def heard(recognizer):
    def results(*pieces, size=160, **options):
        samples = np.concatenate([np.zeros(p) if isinstance(p, int) else p for p in pieces])
        samples += np.random.default_rng(0).normal(0, 1e-4, len(samples))
        chunks = np.split(samples, range(size, len(samples), size))
        return [(r.number, r.keyed, r.reason) for r in recognizer.listen(chunks, 8000, **options)]

    return results


@pytest.mark.parametrize("size", [37, 160, 10**6])
def test_keys_end_at_a_hash_or_after_a_wait(heard, size):
    found = heard(
        keyed("1123#", on=0.04),
        keyed("9", on=0.9),
        12000,
        keyed("*0"),
        32000,
        keyed("5"),
        size=size,
    )
    assert found == [("1123", True, None), ("9*0", True, None), ("5", True, None)]


def test_keys_meet_the_constraints_as_words_do(heard):
    assert heard(keyed("1234#"), keyed("12#"), length=4) == [
        ("1234", True, None),
        ("12", True, "constraint"),
    ]
    assert [reason for *_, reason in heard(keyed("18#19#"), checksum="luhn")] == [
        None,
        "constraint",
    ]
    assert not any(is_keyed for _, is_keyed, _ in heard(keyed("12#"), keypad=False))


def test_speech_and_keys_follow_each_other_and_a_hash_ends_speech(heard, say):
    found = heard(say("729")[0], keyed("#"), keyed("41#"), say("95")[0])
    assert found == [("729", False, None), ("41", True, None), ("95", False, None)]


def test_a_whole_recording_and_a_stream_give_keys_too(recognizer, say):
    result = recognizer.recognize(keyed("407#"), 8000)
    assert (result.text, result.digits, result.keyed, result.accepted) == (
        "four zero seven",
        "407",
        True,
        True,
    )
    assert json.loads(json.dumps(result.to_dict()))["words"][0]["word"] == "four"
    assert recognizer.recognize(np.r_[say("729")[0], keyed("4")], 8000).reason == "ambiguous"
    stream = recognizer.stream(8000)
    assert stream.feed(keyed("40", off=0.2)) == digitasr.Partial("four zero", False)
    assert stream.feed(keyed("7#", off=0.3)).ended
    assert stream.finish().number == "407"


def test_a_caller_who_says_nothing_is_waited_for_only_until_the_timeout(
    recognizer, heard, say, model
):
    endless = iter(lambda: bytes(320), None)
    assert [result.reason for result in recognizer.listen(endless, 8000, timeout=2)] == ["no_input"]
    assert heard(80000) == []
    assert heard(12000, say("729")[0], 40000, timeout=2) == [
        ("729", False, None),
        (None, False, "no_input"),
    ]
    stream = recognizer.stream(8000, timeout=2)
    assert [stream.feed(bytes(12000)).ended for _ in range(4)] == [False, False, True, True]
    assert stream.finish().reason == "no_input"
    options = "--rate", 8000, "--timeout", 1
    assert (
        "timeout"
        in script("utils/digitasr", "listen", model, *options, input=bytes(64000), status=3)[1]
    )


def test_a_grammar_as_text_and_every_checksum(recognizer, say):
    samples, _ = say("729")
    assert (
        recognizer.recognize(samples, 8000, grammar_text="public <a> = 7 (1|2) 5;").number == "725"
    )
    with pytest.raises(digitasr.UserError, match="the grammar:1: the model has no word"):
        recognizer.recognize(samples, 8000, grammar_text="public <a> = banana;")
    for name, check in {
        "verhoeff": verhoeff.calc_check_digit,
        "damm": damm.calc_check_digit,
        "mod97": mod_97_10.calc_check_digits,
    }.items():
        number = "729" + check("729")
        assert recognizer.recognize(say(number)[0], 8000, checksum=name).number == number
        assert recognizer.recognize(samples, 8000, checksum=name, length=3).number != "729"
    assert recognizer.recognize(
        samples, 8000, checksum=lambda digits: int(digits) % 9 == 0
    ).accepted
    assert recognizer.recognize(samples, 8000, checksum=lambda _: False).reason == "constraint"
