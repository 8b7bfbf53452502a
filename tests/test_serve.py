"""`digitasr serve` on loopback, under the clients that it is meant for."""

import asyncio
import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import openai
import pytest
import soundfile
import urllib3
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from digitasr.server.service import BusyError, Service
from recipe import ROOT, heed_interrupts, script


@contextmanager
def serving(model, *options, **environment):
    command = [sys.executable, ROOT / "utils/digitasr", "serve", model, "--port", "0", *options]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "steps/libs")} | environment
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=environment, preexec_fn=heed_interrupts, **pipes) as server:
        try:
            yield server, server.stdout.readline().split()[2].removeprefix("http://").rstrip(",")
        finally:
            server.terminate()
        assert (server.communicate(timeout=60)[0], server.returncode) == (
            "",
            0,
        )  # Nothing is logged.


@pytest.fixture(scope="module")
def address(model):
    with serving(model, "--nj", "2") as (_, address):
        yield address


@pytest.fixture(scope="module")
def pcm(say):
    return (32768 * say("7295")[0]).astype("<i2").tobytes()


def wav(pcm):
    soundfile.write(file := io.BytesIO(), np.frombuffer(pcm, "<i2"), 8000, format="WAV")
    return "call.wav", file.getvalue()


def call(address, audio, path="", **config):
    """As Vosk's clients do: each frame of 0.2 s, and the end, gets one reply."""
    with connect(f"ws://{address}{path}") as line:
        line.send(json.dumps({"config": {"sample_rate": 8000, **config}}))
        replies = []
        for message in [*(audio[n : n + 3200] for n in range(0, len(audio), 3200)), '{"eof" : 1}']:
            line.send(message)
            replies.append(json.loads(line.recv(30)))
    return replies


def refusal(address, *messages):
    with connect(f"ws://{address}") as line:
        for message in messages:
            line.send(message)
        return json.loads(line.recv(30))["error"]


def test_vosks_client_gets_partial_words_and_then_what_recognize_gives(address, pcm, recognizer):
    *earlier, last = call(address, pcm)
    offline = recognizer.recognize(pcm, 8000)
    assert {"partial": "seven two"} in earlier
    assert (last["text"], last["digits"], last["accepted"]) == (offline.text, "7295", True)
    assert last["result"][0].keys() == {"conf", "start", "end", "word"}


def test_a_config_holds_our_constraints_and_vosks_own_keys(address, pcm):
    texts = [
        reply["text"] for reply in call(address, pcm + bytes(8000), length=4) if "text" in reply
    ]
    assert texts == ["seven two nine five", ""]
    rejected = call(address, pcm, pattern="1ddd")[-1]
    assert (rejected["text"], rejected["number"], rejected["reason"]) == ("", None, "constraint")
    assert "result" not in rejected
    last = call(address, pcm, phrase_list=["seven two", "nine five", "[unk]"], max_alternatives=2)[
        -1
    ]
    assert last["alternatives"][0]["text"] == "seven two nine five"
    soundfile.write(ulaw := io.BytesIO(), np.frombuffer(pcm, "<i2"), 8000, "ULAW", format="RAW")
    assert call(address, ulaw.getvalue(), encoding="ulaw")[-1]["number"] == "7295"
    assert "no_input" in [reply.get("reason") for reply in call(address, bytes(32000), timeout=1)]


def test_openais_client_gets_the_same(address, pcm):
    create = openai.OpenAI(
        base_url=f"http://{address}/v1", api_key="none"
    ).audio.transcriptions.create
    found = create(file=wav(pcm), model="whisper-1", language="en", extra_body={"length": [4, 5]})
    assert (found.text, found.digits) == ("seven two nine five", "7295")
    assert create(file=wav(pcm), model="any", response_format="text").strip() == found.text
    assert create(file=wav(pcm), model="any", extra_body={"pattern": "1234"}).text == ""
    for file, more, message in (
        (wav(pcm), {"grammar": "conf/phone_number.jsgf"}, "would name a file"),
        (wav(bytes(16000 * 121)), {}, "limit of 120 s"),
        (("call.wav", b"no audio"), {}, "the file.wav"),
        (("call.wav", bytes(26 << 20)), {}, "limit of 25 MB"),
    ):
        with pytest.raises(openai.APIStatusError, match=message):
            create(file=file, model="any", extra_body=more)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ("eof", "must be JSON"),
        ('{"config": {"lenght": 4}}', "Did you mean length"),
        ('{"config": {"model": "en"}}', "would name a file"),
        ('{"config": {"sample_rate": "fast"}}', "Give it in hertz"),
        ('{"config": {"pattern": "d{2000}"}}', "limit of 10,000 word arcs"),
        ('{"config": {"nbest": 999}}', "limit of 20"),
        ('{"config": {"checksum": []}}', "Give one string"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause_and_harms_no_other_call(
    address, pcm, message, cause
):
    with connect(f"ws://{address}") as other:
        other.send(pcm)
        assert cause in refusal(address, message)
        other.send('{"eof" : 1}')
        assert json.loads(list(other)[-1])["number"] == "7295"


def test_a_frame_past_the_limit_closes_its_call(address):
    with pytest.raises(ConnectionClosed):
        refusal(address, bytes(2 << 20))


def test_a_page_of_another_origin_is_refused_and_the_metrics_count(address, pcm):
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://{address}", origin="http://other.example").close()
    get = lambda path, **headers: urllib3.request("GET", f"http://{address}{path}", headers=headers)  # noqa: E731
    assert get("/health", Host="other.example").status == 403
    assert get("/health").json() == {"status": "ok"}

    def accepted():
        lines = get("/metrics").data.decode().splitlines()
        return float(
            dict(line.rsplit(" ", 1) for line in lines)[
                'digitasr_results_total{verdict="accepted"}'
            ]
        )

    before = accepted()
    for _ in range(3):
        call(address, pcm)
    assert accepted() == before + 3


def test_the_time_that_a_caller_waits_for_the_server_is_not_idle_time(model, pcm):
    strings = np.tile(np.r_[np.frombuffer(pcm, "<i2"), np.zeros(4000, "<i2")], 99)
    soundfile.write(ulaw := io.BytesIO(), strings[:1000000], 8000, "ULAW", format="RAW")
    with (
        serving(model, "--nj", "1", "--idle-seconds", "1") as (_, address),
        connect(f"ws://{address}") as line,
    ):
        line.send(json.dumps({"config": {"encoding": "ulaw", "length": 4}}))
        line.send(ulaw.getvalue())
        assert json.loads(line.recv(60))["number"] == "7295"


def test_a_process_that_falls_behind_refuses_new_calls_until_some_have_ended(recognizer):
    async def call_again_and_again(service):
        for _ in range(50):
            with service.call():
                time.sleep(0.3)  # As if its work took so long.
            await asyncio.sleep(0.01)

    async def overloaded():
        service = Service(recognizer, 1, 500, 30)
        watching = asyncio.create_task(service.watch_the_load())
        with ExitStack() as calls:
            for _ in range(20):
                calls.enter_context(service.call())
            with pytest.raises(BusyError, match="what its cores can follow"):
                await call_again_and_again(service)
        with service.call():
            watching.cancel()

    asyncio.run(overloaded())


def test_another_address_needs_a_token(model):
    _, error = script("utils/digitasr", "serve", model, "--host", "0.0.0.0", status=1)
    assert "DIGITASR_TOKEN" in error


def test_the_token_the_limits_on_calls_and_idle_time_and_sigterm(model, pcm):
    options = "--nj", "1", "--max-calls", "1", "--idle-seconds", "2"
    with serving(model, *options, DIGITASR_TOKEN="secret") as (server, address):
        silent = socket.create_connection(("127.0.0.1", int(address.split(":")[1])), 30)
        with pytest.raises(InvalidStatus, match="401"):
            call(address, pcm, "?token=wrong")
        client = openai.OpenAI(base_url=f"http://{address}/v1", api_key="secret", max_retries=0)
        assert client.audio.transcriptions.create(file=wav(pcm), model="any").digits == "7295"
        assert "2 s with no audio" in refusal(f"{address}?token=secret")
        with silent:
            assert silent.recv(1) == b""
        with connect(f"ws://{address}?token=secret") as line:
            with pytest.raises(InvalidStatus, match="503"):
                call(address, pcm, "?token=secret")
            server.send_signal(signal.SIGTERM)
            for message in (pcm[:9000], pcm[9000:], '{"eof" : 1}'):
                line.send(message)
                reply = json.loads(line.recv(30))
            assert reply["number"] == "7295"
        server.wait(30)
