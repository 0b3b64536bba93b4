"""The HTTP server. Every route only reads the board.

A client has no queue of its own, only its place in the board's series. One that reads slowly skips
what has left the board, and one that stops reading is cut off.
"""

import asyncio
import json
import logging
import os
import socket
import threading
import time
from collections.abc import AsyncIterator
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from lorafast.outputs.web import metrics
from lorafast.outputs.web.address import is_loopback, names_this_machine
from lorafast.outputs.web.board import MOST_NODES, MOST_PACKETS, WATERFALL_ROWS, Board

MOST_STREAMS = 256
# A client that takes nothing for this long is cut off.
_STALL_S = 30.0
# An idle stream says something this often, which keeps proxies from closing it and finds dead clients.
_HEARTBEAT_S = 15.0
# The page is updated no faster than the first, and is told the state no slower than the second.
_UPDATE_S, _STATE_S = 0.1, 1.0
# Packets or rows per write, which bounds what a stalled client holds.
_PER_WRITE = 50
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "lorafast",
    # Keeps nginx from holding events back.
    "X-Accel-Buffering": "no",
}


def _event(name: str, text: str) -> str:
    return f"event: {name}\ndata: {text}\n\n"


class Routes:
    """`own_name` is given on loopback, where only it and the names of loopback are answered."""

    def __init__(self, own_name: str | None) -> None:
        self._own_name = own_name
        self._board = Board()
        self._more_packets, self._more_news = asyncio.Event(), asyncio.Event()
        self._streams = 0
        # Event ids start with this, so that a client that comes back after a restart is known to be new.
        self._run = f"{time.time_ns():x}"
        self._files = {
            file.name: (file.read_bytes(), _TYPES[kind])
            for file in files("lorafast.outputs.web").joinpath("page").iterdir()
            if (kind := file.name.rpartition(".")[2]) in _TYPES
        }

    def application(self) -> web.Application:
        @web.middleware
        async def check_host(request: web.Request, handler: Handler) -> web.StreamResponse:
            host = request.headers.get("Host", "localhost")
            if self._own_name and not names_this_machine(host, self._own_name):
                raise web.HTTPForbidden(text="This server answers only as localhost.\n")
            return await handler(request)

        async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)

        application = web.Application(middlewares=[check_host])
        application.on_response_prepare.append(add_headers)
        handlers = {
            "/": self._file,
            "/packets": self._packets,
            "/events": self._events,
            "/metrics": self._metrics,
            "/health": self._health,
            # These two serve the page, and change with it.
            "/page/feed": self._feed,
            "/page/{name}": self._file,
        }
        application.add_routes([web.get(path, handler) for path, handler in handlers.items()])
        return application

    async def take(self, lines: list[str]) -> None:
        count = self._board.packets.count
        for line in lines:
            self._board.take(line)
        for event in [self._more_news, *[self._more_packets] * (self._board.packets.count > count)]:
            event.set()
            event.clear()

    async def _file(self, request: web.Request) -> web.StreamResponse:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound()
        body, content_type = self._files[name]
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    async def _health(self, _request: web.Request) -> web.StreamResponse:
        state = self._board.state
        return web.Response(text=f"{state}\n", status=200 if state == "receiving" else 503)

    async def _metrics(self, _request: web.Request) -> web.StreamResponse:
        text = metrics.exposition(self._board.status)
        return web.Response(body=text.encode(), headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _packets(self, request: web.Request) -> web.StreamResponse:
        return await self._send(request, "application/json", self._array())

    async def _events(self, request: web.Request) -> web.StreamResponse:
        seen = self._board.packets.count
        if last_id := request.headers.get("Last-Event-ID"):
            run, _, number = last_id.partition("-")
            with suppress(ValueError):
                seen = min(int(number), seen) if run == self._run else 0
        return await self._send(request, "text/event-stream", self._packet_events(seen))

    async def _feed(self, request: web.Request) -> web.StreamResponse:
        return await self._send(request, "text/event-stream", self._page_events())

    async def _array(self) -> AsyncIterator[str]:
        texts = [text for _, (_, text) in self._board.packets.after(0)]
        yield "["
        for at in range(0, len(texts), _PER_WRITE):
            yield ",\n" * (at > 0) + ",\n".join(texts[at : at + _PER_WRITE])
        yield "]\n"

    async def _packet_events(self, seen: int) -> AsyncIterator[str]:
        yield ": packets follow\n\n"
        while True:
            if packets := self._board.packets.after(seen, _PER_WRITE):
                seen = packets[-1][0]
                yield "".join(f"id: {self._run}-{n}\n{_event('packet', text)}" for n, (_, text) in packets)
            elif not await _is_set_within(self._more_packets, _HEARTBEAT_S):
                yield ":\n\n"

    async def _page_events(self) -> AsyncIterator[str]:
        """All that the board holds, and then whatever changes."""
        board, packets_seen, rows_seen, nodes_seen, status_seen = self._board, 0, 0, 0, ""
        bounds = {"packets": MOST_PACKETS, "nodes": MOST_NODES, "rows": WATERFALL_ROWS}
        yield _event("bounds", json.dumps(bounds))
        while True:
            events = []
            more = {"state": board.state, "latest_source": board.latest_source}
            if board.status and (status := json.dumps(board.status | more)) != status_seen:
                events.append(_event("status", status_seen := status))
            if rows := board.rows.after(rows_seen, _PER_WRITE):
                rows_seen = rows[-1][0]
                events += [_event("row", text) for _, text in rows]
            if packets := board.packets.after(packets_seen, _PER_WRITE):
                packets_seen = packets[-1][0]
                events += [_event("packet", f'[{n}, "{when}", {text}]') for n, (when, text) in packets]
            if nodes := board.nodes_after(nodes_seen)[:_PER_WRITE]:
                nodes_seen = nodes[-1]["last"]
                events += [_event("node", json.dumps(node)) for node in nodes]
            if events:
                yield "".join(events)
            elif await _is_set_within(self._more_news, _STATE_S):
                await asyncio.sleep(_UPDATE_S)
            else:
                yield ":\n\n"

    async def _send(self, request: web.Request, kind: str, texts: AsyncIterator[str]) -> web.StreamResponse:
        if request.method == "HEAD":
            return web.Response(content_type=kind)
        if self._streams >= MOST_STREAMS:
            raise web.HTTPServiceUnavailable(text="Too many clients.\n", headers={"Retry-After": "5"})
        response = web.StreamResponse(headers={"Content-Type": kind})
        self._streams += 1
        try:
            await response.prepare(request)
            async for text in texts:
                async with asyncio.timeout(_STALL_S):
                    await response.write(text.encode())
        except OSError:
            if request.transport:
                request.transport.abort()
        finally:
            self._streams -= 1
        return response


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            return await event.wait()
    return False


def _read(pipe: int, routes: Routes, loop: asyncio.AbstractEventLoop, ended: asyncio.Event) -> None:
    """Hand the lines over as fast as the loop takes them. On Windows, the loop cannot read a pipe itself."""
    rest = b""
    try:
        with suppress(CancelledError):
            while data := os.read(pipe, 1 << 15):
                *lines, rest = (rest + data).split(b"\n")
                asyncio.run_coroutine_threadsafe(routes.take([*map(bytes.decode, lines)]), loop).result()
    finally:
        loop.call_soon_threadsafe(ended.set)


async def _serve(listener: socket.socket, host: str, pipe: int) -> None:
    routes, ended = Routes(host if is_loopback(listener.getsockname()[0]) else None), asyncio.Event()
    runner = web.AppRunner(
        routes.application(),
        access_log=None,
        handler_cancellation=True,
        keepalive_timeout=75,
        shutdown_timeout=0.1,
    )
    await runner.setup()
    threading.Thread(
        target=_read, args=(pipe, routes, asyncio.get_running_loop(), ended), daemon=True
    ).start()
    # A short file has been decoded by now. Its packets go on the board before the first client is answered.
    await asyncio.sleep(_UPDATE_S)
    await web.SockSite(runner, listener).start()
    await ended.wait()
    await runner.cleanup()


def serve(listener: socket.socket, host: str, pipe: int) -> None:
    """Answer on `listener`, which was opened for `host`, until the receiver's `pipe` ends."""
    # A malformed request is its sender's business, and must not fill the receiver's log.
    logging.disable()
    asyncio.run(_serve(listener, host, pipe))
