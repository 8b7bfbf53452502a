"""The server's processes. They are forked from one that has the model, and share one socket."""

import asyncio
import gc
import logging
import multiprocessing
import os
import signal
import socket
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from aiohttp import web

from digitasr.server.app import make_app
from digitasr.server.service import Service

log = logging.getLogger(__name__)

_STOPS = (signal.SIGTERM, signal.SIGINT)
_TICK, _HEAD_START = 0.1, 0.01  # Seconds.


def serve(service: Service, listening: socket.socket, token: str | None, count: int) -> None:
    """Return after SIGTERM, once the calls in hand are done. A process that dies is replaced."""
    running, is_stopping = dict[int, BaseProcess](), False

    def start(row: int) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)  # Until the fork has its own handlers.
        arguments = service, row, listening, token, os.getpid()
        running[row] = multiprocessing.get_context("fork").Process(target=_work, args=arguments)
        running[row].start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)

    def stop(*_: object) -> None:
        """A second signal does not wait."""
        nonlocal is_stopping
        for process in running.values():
            process.kill() if is_stopping else process.terminate()
        is_stopping = True
        listening.close()

    gc.freeze()  # Or each process's collector would copy the model's pages.
    for each in _STOPS:
        signal.signal(each, stop)
    for row in range(count):
        start(row)
    while running:
        wait([process.sentinel for process in running.values()])
        for row in [row for row, process in running.items() if not process.is_alive()]:
            del running[row]
            if not is_stopping:
                log.error("a process of the server has died with its calls, and is replaced")
                start(row)


def _work(
    service: Service, row: int, listening: socket.socket, token: str | None, parent: int
) -> None:
    service.row = row
    service.count("calls_in_hand", -service.own_calls)  # Those of a process that died.
    asyncio.run(_answer(service, listening, token, parent))


async def _answer(
    service: Service, listening: socket.socket, token: str | None, parent: int
) -> None:
    stopped, loop = asyncio.Event(), asyncio.get_running_loop()
    for each in _STOPS:
        loop.add_signal_handler(each, stopped.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
    runner = web.AppRunner(
        make_app(service, token),
        access_log=None,
        shutdown_timeout=1,
        keepalive_timeout=service.idle_seconds,
        auto_decompress=False,
    )
    await runner.setup()
    watching = asyncio.create_task(service.watch_the_load())
    accepting = asyncio.create_task(_accept(service, listening, runner))
    silent = dict[object, float]()
    while not stopped.is_set() and os.getppid() == parent:
        await asyncio.sleep(_TICK)
        silent = _without_silent_connections(runner, silent, loop.time(), service.idle_seconds)
    accepting.cancel()
    await asyncio.wait([accepting])
    listening.close()
    while service.own_calls:
        await asyncio.sleep(_TICK)
    watching.cancel()
    await runner.cleanup()


async def _accept(service: Service, listening: socket.socket, runner: web.AppRunner) -> None:
    """A process that has more calls than another gives that one a head start, or whichever wakes
    first would take nearly all."""
    loop, is_waiting = asyncio.get_running_loop(), asyncio.Event()
    listening.setblocking(False)
    while runner.server:
        is_waiting.clear()
        loop.add_reader(listening, is_waiting.set)
        try:
            await is_waiting.wait()
        finally:
            loop.remove_reader(listening)
        if service.has_more_than_its_share:
            await asyncio.sleep(_HEAD_START)
        try:
            await loop.connect_accepted_socket(runner.server, listening.accept()[0])
        except OSError:  # Another has taken it, or no more files may be open.
            await asyncio.sleep(_HEAD_START)


def _without_silent_connections(
    runner: web.AppRunner, since: dict[object, float], now: float, idle: float
) -> dict[object, float]:
    """aiohttp would wait without end for a connection's first request. Returns since when each that
    has made none is known."""
    waiting = (
        [each for each in runner.server.connections if not each._request_count]
        if runner.server
        else []
    )
    for connection in waiting:
        if now - since.get(connection, now) > idle:
            connection.force_close()
    return {each: since.get(each, now) for each in waiting}
