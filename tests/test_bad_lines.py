"""Tones, echoes, dropouts, clipping and low levels: the right number, or a rejection with its
reason. FSDD is new to both recognisers."""

import numpy as np
import pytest

import digitasr
from benchmarks.bad_lines import FAULTS
from digitasr.recognition.results import REASONS
from digitasr.recognition.tones import without_tones

NUMBERS = ("7295", "3841", "5096", "9127", "4358")


@pytest.fixture(scope="module", params=["final", "en"])
def each(request, recognizer):
    return recognizer if request.param == "final" else digitasr.Recognizer.load("en")


@pytest.fixture(scope="module")
def loud(say):
    """The string at a caller's usual level, and where each word lies, in samples."""

    def spoken(number):
        samples, spans = say(number)
        return samples * 0.3 / abs(samples).max(), (8000 * spans).astype(int)

    return spoken


def with_fault(loud, name, number):
    return FAULTS[name](loud(number)[0], loud("604")[0], np.random.default_rng(int(number)))


@pytest.mark.parametrize("fault", FAULTS)
def test_no_wrong_number_is_accepted_and_a_rejection_says_why(each, loud, fault):
    for number in NUMBERS:
        result = each.recognize(with_fault(loud, fault, number), 8000)
        assert result.number == number if result.accepted else result.reason in REASONS
        assert result.accepted == (result.reason is None)


@pytest.mark.parametrize("fault", ["after a beep", "after an echo"])
def test_a_beep_or_an_echo_changes_neither_the_number_nor_the_verdict(each, loud, fault):
    for number in NUMBERS[:3]:
        samples = with_fault(loud, fault, number)
        plain, result = each.recognize(loud(number)[0], 8000), each.recognize(samples, 8000)
        assert (result.number, result.accepted) == (plain.number, plain.accepted)
        assert result.start == pytest.approx(
            plain.start + (len(samples) - len(loud(number)[0])) / 8000, abs=0.06
        )
        live = [found.number for found in each.listen([samples], 8000) if found.accepted]
        assert live == [number] * plain.accepted


def test_an_echo_is_no_string_even_long_before_or_after_the_caller(each, loud):
    (caller, _), echo, gap = loud("7295"), loud("604")[0] * 10 ** (-35 / 20), np.zeros(12000)
    stream = np.r_[echo, gap, caller, gap, echo, gap]
    stream += np.random.default_rng(0).normal(0, 3e-5, len(stream))
    assert [result.number for result in each.listen([stream], 8000) if result.accepted] == ["7295"]


def test_a_dropout_in_a_word_is_named_and_suppressed_silence_is_no_fault(each, loud):
    samples, spans = loud("7295")
    suppressed, middle = np.zeros_like(samples), spans[2].sum() // 2
    for start, end in spans:
        suppressed[start:end] = samples[start:end]
    assert each.recognize(suppressed, 8000).accepted
    samples[middle - 200 : middle + 2200] = 0
    result = each.recognize(samples, 8000)
    assert (result.accepted, result.reason) == (False, "dropout")


def test_a_dropout_that_takes_a_whole_word_is_rejected_and_a_long_mute_is_not(each, loud):
    samples, spans = loud("7295")
    place = (spans[1, 1] + spans[2, 0]) // 2
    assert each.recognize(np.insert(samples, place, np.zeros(8000)), 8000).accepted
    samples[spans[2, 0] - 100 : spans[2, 1] + 100] = 0
    result = each.recognize(samples, 8000)
    assert (result.number, result.reason) == ("725", "dropout")


def test_the_other_reasons(each, loud):
    samples, _ = loud("7295")
    for reason, audio, options in (
        ("no_speech", np.zeros(8000), {}),
        ("constraint", samples, {"pattern": "1ddd"}),
        ("clipped", with_fault(loud, "clipped", "7295"), {"threshold": 1.1}),
        ("faint", with_fault(loud, "faint", "7295"), {"threshold": 1.1}),
        ("low_confidence", samples, {"threshold": 1.1}),
    ):
        assert each.recognize(audio, 8000, **options).reason == reason


def test_a_long_pause_parts_the_groups(each, loud):
    first, second = loud("72")[0], loud("95")[0]
    result = each.recognize(np.r_[first, np.resize(first[:1600], 6000), second], 8000)
    assert (result.groups, result.number, result.digits) == (("72", "95"), "7295", "7295")


@pytest.mark.parametrize(
    "pitches", [[1000], [440], [697, 1336], [350, 440], [440, 480], [480, 620]]
)
def test_a_tone_is_muted_and_no_speech_is(loud, pitches):
    speech = 32768 * loud("0123456789")[0]
    tone = np.sin(2 * np.pi * np.outer(pitches, np.arange(4000)) / 8000).mean(axis=0) * 16000
    found, idle = without_tones(np.r_[tone, speech, tone], 8000)
    assert len(idle) == 2 or len(pitches) == 2
    assert not found[:4000].any()
    assert not found[-4000:].any()
    assert np.array_equal(found[5600:-5600], speech[1600:-1600])
