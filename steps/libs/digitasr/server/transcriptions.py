"""POST /v1/audio/transcriptions, as OpenAI's clients call it. Our options are further fields."""

import asyncio
import json
from pathlib import PurePath
from typing import Any

from aiohttp import BodyPartReader, web
from aiohttp.http_exceptions import HttpProcessingError

from digitasr.errors import UserError
from digitasr.formats.audio import FULL_SCALE, frames_within, samples_of
from digitasr.formats.containers import open_sound
from digitasr.formats.headerless import Headerless
from digitasr.formats.sources import Content
from digitasr.recognition.recognizer import Recognizer
from digitasr.recognition.results import Result
from digitasr.server.service import (
    LONGEST_UPLOAD,
    MOST_TEXT_BYTES,
    MOST_UPLOAD_BYTES,
    Service,
    checked_options,
)

# They are meant for another model, and change nothing here.
_IGNORED = ("model", "language", "prompt", "temperature", "timestamp_granularities", "include")
_TEXTS = ("pattern", "grammar_text", "checksum", "encoding", "response_format")
_FORMS = ("json", "text", "verbose_json")
_MOST_FIELDS = 100


class TooLargeError(UserError):
    pass


async def answer(service: Service, request: web.Request) -> web.Response:
    with service.call():
        try:
            async with asyncio.timeout(service.idle_seconds):
                audio, fields = await _form(request)
        except TimeoutError:
            raise UserError(
                f"the upload has passed the limit of {service.idle_seconds:g} s."
            ) from None
        if (form := fields.pop("response_format", "json")) not in _FORMS:
            raise UserError(f"the response_format is {form}. Give one of {', '.join(_FORMS)}.")
        options = checked_options(fields, "sample_rate", "encoding")
        result, seconds = await service.run(lambda: _recognised(service.recognizer, audio, options))
    service.count("audio_seconds_total", seconds)
    reply = service.fields_of(result)
    if form == "text":
        return web.Response(text=reply["text"] + "\n")
    return web.json_response(
        reply | {"duration": seconds, "language": "english"} if form == "verbose_json" else reply
    )


async def _form(request: web.Request) -> tuple[Content, dict[str, Any]]:
    """It is read in memory, since aiohttp's own way would put the audio into a file."""
    too_large = TooLargeError(f"the request passes the limit of {MOST_UPLOAD_BYTES >> 20} MB.")
    if (request.content_length or 0) > MOST_UPLOAD_BYTES:
        raise too_large
    if request.content_type != "multipart/form-data":
        raise UserError("send multipart/form-data, with the audio as the field `file`.")
    audio, fields, left, count = None, dict[str, Any](), MOST_UPLOAD_BYTES, 0
    try:
        async for part in await request.multipart():
            if not isinstance(part, BodyPartReader) or (count := count + 1) > _MOST_FIELDS:
                raise ValueError("too many parts")
            content, name = bytearray(), (part.name or "").removesuffix("[]")
            while chunk := await part.read_chunk(1 << 16):
                content += chunk
                if (left := left - len(chunk)) < 0:
                    raise too_large
                if name != "file" and len(content) > MOST_TEXT_BYTES:
                    raise TooLargeError(f"a field passes the limit of {MOST_TEXT_BYTES} bytes.")
            if name == "file":  # Only the suffix is kept, which may tell the encoding.
                audio = Content(
                    f"the file{PurePath(part.filename or '').suffix[:9]}", bytes(content)
                )
            elif name != part.name and name not in _IGNORED:
                fields.setdefault(name, []).append(_value(name, content.decode()))
            elif name not in _IGNORED:
                fields[name] = _value(name, content.decode())
    except (ValueError, AssertionError, AttributeError, RuntimeError, HttpProcessingError):
        raise UserError("the form is damaged, or cut short.") from None
    if not audio:
        raise UserError("the form has no field `file`.")
    return audio, fields


def _value(name: str, text: str) -> Any:
    try:
        return text if name in _TEXTS else json.loads(text)
    except (ValueError, RecursionError):
        return text


def _recognised(
    recognizer: Recognizer, audio: Content, options: dict[str, Any]
) -> tuple[Result, float]:
    raw = Headerless.of(options.pop("sample_rate", None), options.pop("encoding", None))
    with open_sound(audio, LONGEST_UPLOAD, raw) as sound:
        frames_within(sound, 0, None, LONGEST_UPLOAD)
        samples = samples_of(sound, recognizer.rate) / FULL_SCALE
    return recognizer.recognize(samples, recognizer.rate, **options), len(samples) / recognizer.rate
