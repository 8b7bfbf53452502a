"""The exported model on real speech, from Python and from the command."""

import json
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import digitasr
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.text import read_table
from recipe import breath, script

WORDS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


@pytest.fixture
def wav(say, tmp_path):
    soundfile.write(tmp_path / "call.wav", say("7295")[0], 8000)
    return tmp_path / "call.wav"


def test_every_form_of_audio_gives_the_words_and_their_times(recognizer, say, wav):
    samples, spans = say("7295")
    pcm = (samples * 32768).astype(np.int16)
    forms = [(wav,), (samples, 8000), (pcm, 8000), (pcm.tobytes(), 8000)]
    forms.append(
        (np.c_[resample_poly(samples, 441, 80), np.zeros(-(-len(samples) * 441 // 80))], 44100)
    )
    for form in forms:
        result = recognizer.recognize(*form)
        assert (result.text, result.accepted) == ("seven two nine five", True)
        assert np.array([(w.start, w.end) for w in result.words]) == pytest.approx(spans, abs=0.15)
        assert 0.5 < result.confidence <= min(word.confidence for word in result.words) <= 1
    with pytest.raises(digitasr.UserError, match="rate=8000"):
        recognizer.recognize(samples)


def test_silence_and_noise_are_not_accepted(recognizer):
    noise = np.random.default_rng(0).normal(0, 0.1, 24000)
    for samples in (np.zeros(0), np.zeros(50), np.zeros(24000), noise, np.cumsum(noise) / 300):
        for known in ({}, {"length": 4}):
            result = recognizer.recognize(samples, 8000, **known)
            assert (result.text, result.accepted) == ("", False)


def test_a_breath_is_no_word(recognizer):
    for seed in range(10):
        assert recognizer.recognize(breath(seed), 8000).text == ""


@pytest.mark.parametrize("seconds", [10, 20])
def test_a_long_quiet_changes_only_the_times(recognizer, corpora, seconds):
    samples, rate = soundfile.read(next(corpora.glob("an4/wav/*/ffmm/cen6-ffmm-b.wav")))
    plain = recognizer.recognize(samples, rate)
    assert len(plain.words) == 5
    for quiet in (np.zeros(1), samples[: rate // 8]):
        found = recognizer.recognize(np.r_[np.resize(quiet, seconds * rate), samples], rate)
        assert (found.text, found.accepted) == (plain.text, plain.accepted)
        assert found.words[-1].end == pytest.approx(seconds + plain.words[-1].end, abs=0.05)


def test_fewer_false_accepts_ask_for_more_confidence(recognizer, say):
    samples = say("7295")[0]
    forced = (
        recognizer.recognize(samples, 8000, length=6, false_accepts=share) for share in (1, 0.01)
    )
    assert [result.accepted for result in forced] == [True, False]
    for options in ({"false_accepts": 5}, {"false_accepts": 0.1, "threshold": 0.5}):
        with pytest.raises(digitasr.UserError, match="false accepts"):
            recognizer.recognize(samples, 8000, **options)


def test_what_the_application_knows_binds_the_search(recognizer, say, tmp_path):
    samples, _ = say("7295")
    (tmp_path / "g").write_text("#JSGF V1.0; grammar g; public <n> = 7 (two | six) 9 9;")
    assert len(recognizer.recognize(samples, 8000, length=5).words) == 5
    patterned = recognizer.recognize(samples, 8000, pattern="d1-dd").text.split()
    assert (len(patterned), patterned[1]) == (4, "one")
    forced = recognizer.recognize(samples, 8000, grammar=tmp_path / "g")
    assert (forced.text, forced.accepted) == ("seven two nine nine", False)

    valid = "7992739871"  # With a 3 at its end it passes, and as it is it does not.
    assert recognizer.recognize(say(valid + "3")[0], 8000, checksum="luhn").text.split() == [
        WORDS[int(d)] for d in valid + "3"
    ]
    found = recognizer.recognize(say(valid + "7")[0], 8000, checksum="luhn", length=11)
    digits = [WORDS.index(word.replace("oh", "zero")) for word in found.text.split()][::-1]
    assert (sum(digits[::2]) + sum(sum(divmod(2 * d, 10)) for d in digits[1::2])) % 10 == 0


def test_threads_get_what_one_thread_gets(recognizer, say):
    calls = [say(f"{n}{n * 7 % 10}")[0] for n in range(10)]

    def hear(samples):
        return recognizer.recognize(samples, 8000, length=2, nbest=3)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(hear, calls)) == list(map(hear, calls))


def test_a_recogniser_can_be_sent_to_another_process(recognizer, wav):
    with ProcessPoolExecutor(1) as pool:
        assert pool.submit(recognizer.recognize, wav, length=4).result() == recognizer.recognize(
            wav, length=4
        )


def test_headerless_audio_is_read_with_its_options(model, say, wav):
    soundfile.write(raw := wav.with_name("line.raw"), say("7295")[0], 8000, "ULAW")
    out, errors = script("utils/digitasr", "recognize", model, raw, wav, status=1)
    assert (out, "--rate and --encoding" in errors) == ("call seven two nine five\n", True)
    out, _ = script(
        "utils/digitasr",
        "recognize",
        model,
        "--digits",
        "--rate",
        8000,
        "--encoding",
        "ulaw",
        raw,
        wav,
    )
    assert out == "line 7295\ncall 7295\n"


def test_a_moved_model_gives_stage_15s_words_without_kaldiio(digits_run, model, tmp_path):
    shutil.copytree(model, tmp_path / "moved")
    assert not any(str(digits_run).encode() in p.read_bytes() for p in model.rglob("*.*"))
    test = digits_run / "data/digits/test_noisy"
    out, _ = script("utils/digitasr", "recognize", "--threshold=0", tmp_path / "moved", test)
    assert out == (digits_run / "exp/digits/final_alone/decode_test_noisy/text").read_text()
    (tmp_path / "kaldiio.py").write_text("raise SystemExit('kaldiio was imported')")
    shutil.copy(digits_run / "utils/digitasr", tmp_path / "command")
    first = read_data_dir(test)[0]
    assert (
        script(tmp_path / "command", "recognize", "--threshold=0", model, first.audio)[0]
        == out.splitlines(True)[0]
    )


def test_the_commands_forms_of_output(model, wav):
    def recognize(*options, **more):
        return script("utils/digitasr", "recognize", model, *options, **more)[0].splitlines()

    (line,) = recognize("--json", "--threshold", 2, "-", input=wav.read_bytes())
    fields = json.loads(line)
    assert list(fields) == [
        "file",
        "text",
        "confidence",
        "accepted",
        "words",
        "digits",
        "number",
        "groups",
        "reason",
        "keyed",
    ]
    assert (fields["text"], fields["accepted"]) == ("seven two nine five", False)
    assert (fields["digits"], recognize("--digits", wav)) == ("7295", ["call 7295"])
    assert list(fields["words"][0]) == ["word", "start", "end", "confidence"]
    assert [line.split()[::4] for line in recognize("--ctm", wav)][:2] == [
        ["call", "seven"],
        ["call", "two"],
    ]
    ranked = recognize("--nbest", 3, "--length", 6, wav)  # Two words too many: close competitors.
    assert [line.split()[0] for line in ranked] == ["call-1", "call-2", "call-3"]


def test_a_bad_file_among_good_ones_is_reported(model, wav, tmp_path):
    (tmp_path / "bad.wav").write_text("not audio")
    names = ["bad.wav", "touch ran |", wav]
    out, errors = script("utils/digitasr", "recognize", model, *names, status=1, cwd=tmp_path)
    assert out == "call seven two nine five\n"
    assert "bad.wav is not readable audio" in errors
    assert not (tmp_path / "ran").exists()
    assert (
        "Did you mean --json"
        in script("utils/digitasr", "recognize", model, wav, "--jsno", status=2)[1]
    )


def test_alignment_gives_words_and_phones(model, say, wav):
    ctm = script("utils/digitasr", "align", model, wav, "7295")[0]
    starts = [float(line.split()[2]) for line in ctm.splitlines()]
    assert starts == pytest.approx(say("7295")[1][:, 0], abs=0.15)
    grid = script("utils/digitasr", "align", "--textgrid", model, wav, "seven two nine five")[0]
    labels = [line.split('"')[1] for line in grid.splitlines() if "text =" in line]
    assert " ".join(filter(None, labels)) == "seven two nine five S EH V AH N T UW N AY N F AY V"
    assert "no word ten" in script("utils/digitasr", "align", model, wav, "ten", status=1)[1]


def test_speech_with_no_digit_is_mostly_rejected(digits_run):
    verdicts = read_table(digits_run / "exp/digits/final_alone/decode_oov_test/confidence")
    assert np.mean([verdict.endswith("rejected") for verdict in verdicts.values()]) > 0.85
