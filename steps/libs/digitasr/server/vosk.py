"""Vosk's WebSocket protocol. Every frame of audio gets one reply: a result, or the words so far."""

import asyncio
import json
from collections import deque
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from digitasr.errors import UserError
from digitasr.recognition.live.listening import Listener
from digitasr.recognition.results import Result
from digitasr.server.service import (
    LONGEST_CALL,
    MOST_MESSAGE_BYTES,
    MOST_TEXT_BYTES,
    Service,
    checked_options,
)

_VOSKS_KEYS = ("sample_rate", "words", "max_alternatives", "phrase_list")
_USUAL_RATE = 8000
_MOST_TEXTS = 1000  # Messages of one call.


async def answer(service: Service, request: web.Request) -> web.WebSocketResponse:
    socket = web.WebSocketResponse(
        max_msg_size=MOST_MESSAGE_BYTES, compress=False, timeout=1, autoping=False
    )
    with service.call():
        await socket.prepare(request)
        try:
            await _Call(service, socket).follow()
        except UserError as error:
            await socket.send_json({"text": "", "error": str(error)})
            await socket.close(code=WSCloseCode.POLICY_VIOLATION)
        await socket.close()
    return socket


class _Call:
    def __init__(self, service: Service, socket: web.WebSocketResponse):
        self._service, self._socket, self._config = service, socket, dict[str, Any]()
        self._listener: Listener | None = None
        self._results, self._seconds, self._texts = deque[Result](), 0.0, 0
        self._replies = deque[dict[str, Any]]()

    async def follow(self) -> None:
        """A client that only pings is idle, and so is one that reads no reply. The time that it
        waits for us is not its own."""
        idle, loop = self._service.idle_seconds, asyncio.get_running_loop()
        last, is_open = loop.time() + LONGEST_CALL, True
        try:
            while is_open:
                async with asyncio.timeout_at(min(loop.time() + idle, last)):
                    kind, data = await self._exchange()
                is_open = await self._heed(kind, data)
            async with asyncio.timeout(idle):
                await self._flush()
        except TimeoutError:
            passed = f"{LONGEST_CALL} s" if loop.time() >= last else f"{idle:g} s with no audio"
            raise UserError(f"the call has passed the limit of {passed}.") from None

    async def _exchange(self) -> tuple[WSMsgType, Any]:
        """Send the replies that are due, and wait for the next message."""
        await self._flush()
        while True:
            kind, data, _ = await self._socket.receive()
            if kind is WSMsgType.PING:
                await self._socket.pong(data)
            elif kind is not WSMsgType.PONG:
                return kind, data

    async def _flush(self) -> None:
        while self._replies:
            await self._socket.send_json(self._replies.popleft())

    async def _heed(self, kind: WSMsgType, data: Any) -> bool:
        """Returns whether the call goes on."""
        if kind is WSMsgType.BINARY:
            await self._hear(data)
        elif kind is WSMsgType.TEXT:
            return await self._obey(data)
        return kind is WSMsgType.BINARY

    async def _hear(self, frame: bytes) -> None:
        listener = self._listener = self._listener or await self._new_listener()
        before, has_work = listener.seconds, listener.add(frame)
        self._service.count("audio_seconds_total", listener.seconds - before)
        self._seconds += listener.seconds - before
        if self._seconds > LONGEST_CALL:
            raise UserError(f"the call has passed the limit of {LONGEST_CALL} s.")
        if has_work:
            self._results += await self._service.run(lambda: list(listener.results()))
        if self._results:
            self._reply(self._results.popleft())
        else:
            self._replies.append({"partial": listener.partial.text})

    async def _obey(self, text: str) -> bool:
        self._texts += 1
        if len(text) > MOST_TEXT_BYTES or self._texts > _MOST_TEXTS:
            raise UserError(
                f"a call may have {_MOST_TEXTS} text messages, of {MOST_TEXT_BYTES} bytes each."
            )
        try:
            message = json.loads(text)
        except (ValueError, RecursionError):
            message = None
        match message:
            case {"config": dict(config)}:
                self._results += await self._finished()
                self._config |= checked_options(
                    config, *_VOSKS_KEYS, "encoding", "pause", "timeout"
                )
                self._listener = await self._new_listener()
            case {"eof": _} | {"reset": _}:
                self._results += await self._finished()
                for result in self._results or [Result(reason="no_speech")]:
                    self._reply(result)
                self._results.clear()
            case _:
                raise UserError('a text message must be JSON, with "config", "eof" or "reset".')
        return "eof" not in message

    async def _finished(self) -> list[Result]:
        listener, self._listener = self._listener, None
        return await self._service.run(listener.finish) if listener else []

    async def _new_listener(self) -> Listener:
        config = self._config
        options = {name: value for name, value in config.items() if name not in _VOSKS_KEYS}
        if count := config.get("max_alternatives"):
            options |= checked_options({"nbest": count})
        if phrases := config.get("phrase_list"):
            options["grammar_text"] = _as_jsgf(phrases)
        rate, make = config.get("sample_rate", _USUAL_RATE), self._service.recognizer.listener
        return await self._service.run(lambda: make(rate, **options))

    def _reply(self, result: Result) -> None:
        fields = self._service.fields_of(result)
        words = [{"conf": each.pop("confidence"), **each} for each in fields.pop("words")]
        if words and self._config.get("words", True):
            fields["result"] = words
        if self._config.get("max_alternatives"):
            others = [{"confidence": each["score"], **each} for each in fields["nbest"]]
            fields["alternatives"] = others or [{"text": "", "confidence": 0}]
        self._replies.append(fields)


def _as_jsgf(phrases: object) -> str:
    """Any of the phrases, any number of times. Vosk's [unk] is other speech, which is no word."""
    if not (isinstance(phrases, list) and all(isinstance(each, str) for each in phrases)):
        raise UserError("phrase_list must be a list of strings.")
    own = (each.replace("[unk]", "").replace('"', "").split() for each in phrases)
    return "public <phrases> = ({})+;".format(" | ".join(f'"{" ".join(w)}"' for w in own if w))
