"""Calls to `digitasr serve` on loopback, fed in real time, and a long run of good and bad calls.

A call says a string of DATA, with its length given, and hangs up at its result. The next then
begins. The clients run on the same cores as the server.
"""

import asyncio
import contextlib
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import aiohttp
import numpy as np

import digitasr
from benchmarks.stages import shared_megabytes
from corpora.audio import RATE
from digitasr.formats.datadir import read_data_dir
from digitasr.report.document import Block, Table
from digitasr.scripting.running import script_parser

_RAMP = 4  # The seconds in which the calls begin. A refused caller tries again after as many.
_BAD_CALLS = ("cut off", "malformed", "stalled")


class Said(NamedTuple):
    audio: bytes  # With a second of the line's hiss before it, and four after.
    length: int
    end: float  # Of its last word.


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    add = parser.add_argument
    add("model")
    add("data", type=Path)
    add("--calls", type=int, nargs="*", default=[50, 100, 200, 300], help="at once")
    add("--seconds", type=float, default=20, help="of each load")
    add("--frame", type=float, default=0.1, help="the seconds of audio in a message")
    add("--soak", type=int, default=0, help="then so many calls at full speed, a third of them bad")
    given = parser.parse_args(arguments)
    strings = list(_strings(digitasr.Recognizer.load(given.model), given.data))
    command = [
        sys.executable,
        "-m",
        "digitasr",
        "serve",
        given.model,
        "--port=0",
        "--idle-seconds=2",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(iter(server.stdout or ())).split()[2].rstrip(",")
            rows = [
                asyncio.run(_load(url, strings, n, given.seconds, given.frame)) for n in given.calls
            ]
            yield Table(
                ["calls at once", "strings", "delay: median, s", "within 1 s, %", "refused"], rows
            )
            if given.soak:
                yield asyncio.run(_soak(url, strings, given.soak, server.pid))
        finally:
            server.terminate()


def _strings(recognizer: digitasr.Recognizer, data: Path) -> Iterator[Said]:
    random = np.random.default_rng(0)
    for utterance in read_data_dir(data)[::2]:
        samples = np.pad(utterance.samples(RATE), (RATE, 4 * RATE))
        samples = (samples + random.normal(0, 10, len(samples))).clip(-32768, 32767).astype("<i2")
        words = recognizer.align(samples, utterance.words or (), RATE).words
        yield Said(samples.tobytes(), len(words), words[-1].end)


async def _call(
    session: aiohttp.ClientSession, url: str, said: Said, frame: float, paced: bool
) -> tuple[float, str | None]:
    """The seconds from the last word to the result, and its number."""
    async with session.ws_connect(url) as socket:
        await socket.send_json({"config": {"sample_rate": RATE, "length": said.length}})
        began, size = time.monotonic(), 2 * round(frame * RATE)
        for start in range(0, len(said.audio), size):
            if paced:
                await asyncio.sleep(began + (start + size) / 2 / RATE - time.monotonic())
            await socket.send_bytes(said.audio[start : start + size])
            if error := (reply := await socket.receive_json()).get("error"):
                raise aiohttp.ClientError(error)
            if "text" in reply:
                return time.monotonic() - began - said.end, reply["number"]
    return np.inf, None


async def _load(
    url: str, strings: Sequence[Said], calls: int, seconds: float, frame: float
) -> list[str]:
    delays, refused, numbers, last = list[float](), 0, count(), time.monotonic() + seconds

    async def line(session: aiohttp.ClientSession, own: int) -> None:
        nonlocal refused
        await asyncio.sleep(_RAMP * own / calls)
        while time.monotonic() < last:
            said = strings[next(numbers) % len(strings)]
            try:
                delays.append((await _call(session, url, said, frame, True))[0])
            except aiohttp.WSServerHandshakeError:
                refused += 1
                await asyncio.sleep(_RAMP)

    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        await asyncio.gather(*(line(session, own) for own in range(calls)))
    within = 100 * np.mean(np.array(delays) < 1)
    return [
        str(calls),
        str(len(delays)),
        f"{np.median(delays):.2f}",
        f"{within:.1f}",
        str(refused),
    ]


async def _soak(url: str, strings: Sequence[Said], calls: int, server: int) -> Table:
    """A good call is harmed if it fails, or does not give what the same call gave alone."""
    counts, numbers, megabytes = Counter[str](), iter(range(calls)), list[float]()

    async def line(session: aiohttp.ClientSession) -> None:
        for number in numbers:
            if number == min(100, calls // 2):
                megabytes.append(shared_megabytes(server))
            if number % 3:
                said, found = strings[number % len(strings)], "failed"
                with contextlib.suppress(aiohttp.ClientError, TypeError):
                    found = (await _call(session, url, said, 0.5, False))[1] or ""
                counts.update(good=1, harmed=found != alone[number % len(strings)])
            else:
                counts["bad"] += 1
                stalled.append(asyncio.create_task(_bad_call(url, _BAD_CALLS[number // 3 % 3])))

    async with aiohttp.ClientSession() as session:
        alone = [(await _call(session, url, each, 0.5, False))[1] or "" for each in strings]
        stalled = list[asyncio.Task[None]]()
        await asyncio.gather(*(line(session) for _ in range(6)))
        await asyncio.gather(*stalled)
    sizes = (f"{each:.0f}" for each in (*megabytes, shared_megabytes(server)))
    row = [counts["good"], counts["bad"], counts["harmed"], *sizes]
    return Table(
        ["good calls", "bad ones", "good ones harmed", "MB after 100", "at the end"], [row], 0
    )


async def _bad_call(url: str, kind: str) -> None:
    host, port = url.removeprefix("http://").split(":")
    reader, writer = await asyncio.open_connection(host, int(port))
    writer.write(
        f"GET / HTTP/1.1\r\nHost: {host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n".encode()
    )
    await reader.readuntil(b"\r\n\r\n")
    whole_frame, half_a_frame = b"\x82\xfe\x0c\x80" + bytes(3204), b"\x82\xfe\x0c\x80" + bytes(99)
    writer.write(whole_frame + (b"\xff" * 99 if kind == "malformed" else half_a_frame))
    if kind != "cut off":
        with contextlib.suppress(ConnectionError):
            await reader.read()
    writer.close()
