"""Streams and long recordings, from Python and from the command, on real speech."""

import json
import os
import pty
import signal
import subprocess
import sys
import tracemalloc
from itertools import cycle, islice

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import digitasr
from digitasr.formats.audio import wav_bytes
from digitasr.formats.datadir import read_data_dir
from recipe import ROOT, script

STRINGS = ("7295", "150", "9427")


def hiss(seconds):
    return np.random.default_rng(1).normal(0, 1e-4, round(8000 * seconds))


def pcm(*pieces):
    return (np.concatenate(pieces) * 32768).astype(np.int16)


def chunks(samples, size=160):
    return (samples[start : start + size] for start in range(0, len(samples), size))


@pytest.fixture(scope="module")
def call(say):
    """Three strings, and the start and end of each."""
    pieces, times = [], []
    for digits, pause in zip(STRINGS, (5, 2, 8), strict=True):
        samples, spans = say(digits)
        pieces += [hiss(pause), samples]
        times.append(sum(map(len, pieces[:-1])) / 8000 + spans.ravel()[[0, -1]])
    return pcm(*pieces), np.array(times)


@pytest.fixture
def listen(model):
    def started(*options, **pipes):
        return subprocess.Popen(
            [sys.executable, ROOT / "utils/digitasr", "listen", model, *options],
            env=os.environ | {"PYTHONPATH": str(ROOT / "steps/libs")},
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | pipes,
        )

    return started


def test_a_stream_gives_partials_then_the_whole_files_answer(recognizer, say):
    samples, spans = say("7295")
    content = pcm(samples, np.tile(samples[-1600:], 7)).tobytes()
    stream = recognizer.stream(8000)
    partials = [stream.feed(chunk) for chunk in chunks(content, 1601)]
    assert "seven two" in [partial.text for partial in partials]
    ended = [partial.ended for partial in partials].index(True) / 10
    assert 0.7 < ended - spans[-1, 1] < 1.4
    assert stream.finish() == recognizer.recognize(content, 8000)


@pytest.mark.parametrize("form", [np.float32, np.int32, float], ids=str)
def test_a_stream_of_any_rate_and_scale_finishes_as_the_whole_does(recognizer, say, form):
    samples = resample_poly(np.r_[hiss(1), say("7295")[0]], 441, 160)
    samples = (samples * {np.float32: 1, np.int32: 2**23, float: 2**15}[form]).astype(form)
    stream = recognizer.stream(22050, nbest=2)
    texts = [stream.feed(chunk).text for chunk in chunks(samples, 999)]
    assert "seven two nine" in texts
    assert stream.finish() == recognizer.recognize(samples, 22050, nbest=2)


def test_partials_obey_the_constraints(recognizer, say):
    def shown(**known):
        stream = recognizer.stream(8000, **known)
        return {stream.feed(chunk).text for chunk in chunks(pcm(say("7295")[0], hiss(1)))}

    assert max(shown(), key=len) == "seven two nine five"
    assert max(len(text.split()) for text in shown(length=3)) == 3
    assert "seven" in (patterned := shown(pattern="d1d"))
    assert {tuple(text.split()[1:2]) for text in patterned} <= {(), ("one",)}


def test_a_complete_string_ends_sooner_and_an_unfinished_one_later(recognizer, say):
    samples, spans = say("7295")

    def delay(length):
        stream = recognizer.stream(8000, length=length)
        ended = [stream.feed(chunk).ended for chunk in chunks(pcm(samples, hiss(3)))]
        return (ended.index(True) + 1) / 50 - spans[-1, 1]

    assert delay(4) < 0.5 < 0.9 < delay([4, 7]) < 1.5 < 1.9 < delay(7) < 2.5


def test_a_pause_between_groups_does_not_end_a_string_of_known_length(recognizer, say):
    samples = pcm(say("150")[0], hiss(1.1), say("7295")[0], hiss(1))
    assert [each.digits for each in recognizer.listen(chunks(samples), 8000)] == ["150", "7295"]
    assert [each.digits for each in recognizer.listen(samples, 8000, length=7)] == ["1507295"]


def test_each_string_has_its_result_however_the_audio_is_cut(recognizer, call):
    samples, times = call
    results = list(recognizer.listen(chunks(samples), 8000))
    assert [(each.digits, each.accepted) for each in results] == [(s, True) for s in STRINGS]
    assert np.array([(each.start, each.end) for each in results]) == pytest.approx(times, abs=0.15)
    content, random = samples.tobytes(), np.random.default_rng(0)
    ragged = np.split(samples, np.sort(random.integers(len(samples), size=3000)))
    for pieces in ([samples], chunks(content, 333), ragged, chunks(samples / 32768, 4096)):
        assert list(recognizer.listen(pieces, 8000)) == results


def test_speech_with_no_pause_is_cut_and_loses_no_word(recognizer, say):
    digits = "7295" * 20
    results = list(recognizer.listen(pcm(say(digits)[0]), 8000))
    assert len(results) > 1
    assert "".join(each.digits for each in results) == digits


def test_an_idle_stream_neither_grows_nor_fails_and_keeps_its_times(recognizer, say):
    samples, spans = say("7295")
    stream, second = recognizer.stream(8000), pcm(hiss(1))
    tracemalloc.start()
    held = []
    for _ in range(8):
        assert {stream.feed(second) for _ in range(120)} == {digitasr.Partial()}
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < held[0] + 500_000  # The audio alone would be 13 MB.
    stream.feed(pcm(samples))
    for _ in range(70):
        stream.feed(second)
    result = stream.finish()
    assert (result.digits, result.accepted) == ("7295", True)
    assert result.end == pytest.approx(960 + spans[-1, 1], abs=0.15)


def test_listening_needs_no_end_and_outlasts_a_break(recognizer, call):
    endless = recognizer.listen(cycle(chunks(call[0], 4000)), 8000)
    assert [each.digits for each in islice(endless, 4)] == [*STRINGS, STRINGS[0]]

    def broken():
        yield call[0][: round(8000 * call[1][0, 1]) + 800]
        raise ConnectionResetError

    results = recognizer.listen(broken(), 8000)
    assert next(results).digits == STRINGS[0]
    with pytest.raises(ConnectionResetError):
        next(results)


def test_the_command_listens_to_a_wav_or_to_raw_samples(model, call):
    def lines(*options, content):
        return script("utils/digitasr", "listen", model, *options, input=content)[0].splitlines()

    found = [json.loads(line) for line in lines("--json", content=wav_bytes(call[0], 8000)[:-1])]
    assert [each["digits"] for each in found] == list(STRINGS)
    assert lines("--digits", "--rate", 8000, content=call[0].tobytes() + b"\0") == [
        f"{each['start']:.2f} {each['end']:.2f} accepted {each['digits']}" for each in found
    ]


def test_ctrl_c_gives_the_string_in_hand_and_a_terminal_shows_partials(listen, say):
    terminal, own_end = pty.openpty()
    with listen("--rate", "8000", "--digits", stdout=own_end, stderr=own_end) as process:
        os.close(own_end)
        process.stdin.write(pcm(say("7295")[0], hiss(0.3)).tobytes())
        process.stdin.flush()
        shown = b""
        while b"seven two nine five" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    last = os.read(terminal, 1000).rpartition(b"\x1b[K")[2]
    os.close(terminal)
    assert last.split()[2:] == [b"accepted", b"7295"]


def test_a_closed_pipe_ends_it_quietly(listen, call):
    with listen("--rate", "8000") as process:
        process.stdout.close()
        process.stdout = None
        assert process.communicate(call[0].tobytes())[1] == b""
    assert process.returncode == 141


def test_a_recording_past_the_limit_is_split_into_lines_ctm_and_segments(model, call, tmp_path):
    samples, times = call
    soundfile.write(long := tmp_path / "long.wav", np.r_[pcm(hiss(900)), samples], 8000)
    soundfile.write(short := tmp_path / "short.flac", samples, 8000)

    def recognize(*arguments):
        return script("utils/digitasr", "recognize", model, *arguments)[0]

    rows = [line.split() for line in recognize("--split", "--digits", long).splitlines()]
    assert [row[3:] for row in rows] == [["accepted", each] for each in STRINGS]
    assert np.array([row[1:3] for row in rows], float) == pytest.approx(times + 900, abs=0.15)
    ctm = [line.split() for line in recognize("--split", "--ctm", short).splitlines()]
    assert (len(ctm), float(ctm[4][2])) == (11, pytest.approx(times[1, 0], abs=0.15))

    (tmp_path / "segments").write_text(recognize("--split", "--segments", short))
    names = [line.split()[0] for line in (tmp_path / "segments").read_text().splitlines()]
    (tmp_path / "wav.scp").write_text(f"short {short}\n")
    (tmp_path / "utt2spk").write_text("".join(f"{name} short\n" for name in names))
    assert len(read_data_dir(tmp_path, transcripts=False)) == 3
    assert recognize("--digits", tmp_path).split()[1::2] == list(STRINGS)
