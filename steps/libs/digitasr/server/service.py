"""What both protocols share: the recogniser, the limits, and the counts of all the processes."""

import asyncio
import contextvars
import multiprocessing
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from digitasr.errors import UserError, suggestion
from digitasr.recognition.recognizer import Recognizer
from digitasr.recognition.results import REASONS, Result
from digitasr.search.expressions import most_arcs

MOST_MESSAGE_BYTES = 1 << 20
MOST_UPLOAD_BYTES = 25 << 20
MOST_TEXT_BYTES = 1 << 15  # Of a configuration, or of an upload's other fields.
LONGEST_UPLOAD, LONGEST_CALL = 120, 3600  # Seconds.
_MOST_ARCS, _MOST_NBEST = 10_000, 20
_THREADS = 3  # Of each process, so that a slow request holds up no other.
# A process is behind while its work waits so long for a thread, in a mean over some ticks. It then
# takes no call beyond a few, and afterwards has room for a share of those that it had. That room
# grows at each tick.
_TICK, _MOST_WAIT = 0.1, 0.08  # Seconds.
_SMOOTHING, _SHARE_KEPT, _GROWTH, _FEW_CALLS = 0.3, 0.9, 0.1, 8
# `grammar` is not among them, since it would name a file on the server.
OPTIONS = (
    "length",
    "pattern",
    "grammar_text",
    "checksum",
    "nbest",
    "threshold",
    "false_accepts",
    "keypad",
)

# Each series of the metrics, with its type.
_SERIES = {
    "calls_in_hand": "gauge",
    "calls_total": "counter",
    "calls_refused_total": "counter",
    "audio_seconds_total": "counter",
    **{f'results_total{{verdict="{name}"}}': "counter" for name in ("accepted", *REASONS)},
}
_PLACES = {name: place for place, name in enumerate(_SERIES)}

Value = TypeVar("Value")


class BusyError(Exception):
    pass


class Service:
    """Made before the processes are forked. Each counts in a row of its own."""

    def __init__(self, recognizer: Recognizer, processes: int, most_calls: int, idle: float):
        self.recognizer, self.most_calls, self.idle_seconds = recognizer, most_calls, idle
        self.row, self._room, self._is_behind = 0, float(most_calls), False
        self._counts = multiprocessing.RawArray("d", processes * len(_SERIES))
        self._threads = ThreadPoolExecutor(_THREADS)

    @property
    def own_calls(self) -> int:
        return int(self._counts[self.row * len(_SERIES) + _PLACES["calls_in_hand"]])

    @property
    def has_more_than_its_share(self) -> bool:
        return self.own_calls > min(self._column("calls_in_hand"))

    @contextmanager
    def call(self) -> Iterator[None]:
        is_full = self._total("calls_in_hand") >= self.most_calls
        room = _FEW_CALLS if self._is_behind else max(self._room, _FEW_CALLS)
        if is_full or self.own_calls >= room:
            self.count("calls_refused_total")
            limit = f"{self.most_calls} calls" if is_full else "what its cores can follow"
            raise BusyError(f"the server is at its limit of {limit}. Try again.")
        self.count("calls_total")
        self.count("calls_in_hand")
        try:
            yield
        finally:
            self.count("calls_in_hand", -1)

    async def run(self, work: Callable[[], Value]) -> Value:
        """Do some work in a thread, under the server's limit on grammars."""
        context = contextvars.Context()
        context.run(most_arcs.set, _MOST_ARCS)
        return await asyncio.get_running_loop().run_in_executor(self._threads, context.run, work)

    async def watch_the_load(self) -> None:
        """Without end, find how many calls this process has room for."""
        wait = 0.0
        while True:
            due = time.monotonic() + _TICK
            await asyncio.sleep(_TICK)
            wait += _SMOOTHING * (await self.run(time.monotonic) - due - wait)
            was_behind, self._is_behind = self._is_behind, wait > _MOST_WAIT
            if not self._is_behind:
                self._room += _GROWTH
            elif not was_behind and self.own_calls > _FEW_CALLS:
                self._room = _SHARE_KEPT * self.own_calls

    def fields_of(self, result: Result) -> dict[str, Any]:
        """Count a result, and give it for a reply. That of a rejected string has no words."""
        self.count(f'results_total{{verdict="{result.reason or "accepted"}"}}')
        shown = Result(confidence=result.confidence, reason=result.reason, keyed=result.keyed)
        times = {"start": result.start, "end": result.end}
        return (result if result.accepted else shown).to_dict() | times

    def count(self, series: str, amount: float = 1) -> None:
        self._counts[self.row * len(_SERIES) + _PLACES[series]] += amount

    def metrics(self) -> str:
        """In the text format of Prometheus."""
        lines: dict[str, None] = {}
        for series, kind in _SERIES.items():
            lines[f"# TYPE digitasr_{series.partition('{')[0]} {kind}\n"] = None
            lines[f"digitasr_{series} {self._total(series):.10g}\n"] = None
        return "".join(lines)

    def _total(self, series: str) -> float:
        return sum(self._column(series))

    def _column(self, series: str) -> list[float]:
        return self._counts[_PLACES[series] :: len(_SERIES)]


def checked_options(given: Mapping[str, Any], *more: str) -> dict[str, Any]:
    """An unknown key is refused, as it may be a constraint that is misspelt."""
    for name in given.keys() - {*OPTIONS, *more}:
        if name in ("grammar", "model"):
            raise UserError(f"`{name}` would name a file on the server. A grammar is grammar_text.")
        raise UserError(f"there is no option {name}. {suggestion(name, [*OPTIONS, *more])}")
    if isinstance(count := given.get("nbest"), int) and count > _MOST_NBEST:
        raise UserError(f"nbest is past the server's limit of {_MOST_NBEST}.")
    return dict(given)
