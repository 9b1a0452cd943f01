"""A network link to one server, which a test can break in several ways."""

import asyncio
import math
import socket
import struct
import threading
from collections import Counter
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from harness.keyway import Server
from harness.ports import Port

# Large enough that a stalled link keeps reading, and so notices a reset behind the data it holds.
_BUFFER = 64 << 20


def _reset(writer: asyncio.StreamWriter) -> None:
    with suppress(OSError):
        no_linger = struct.pack("ii", 1, 0)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger)
    writer.transport.abort()


class Relay:
    """Runs on a thread of its own. Each fault is in force by the time its method returns."""

    def __init__(self, server: Server, port: Port) -> None:
        self.name = server.name
        self.port = port
        self.delay = 0.0  # Seconds added to each reply.
        self._target = server.port
        self._requests = bytearray()
        self._refusing = False
        self._stall_at: bytes | None = None
        self._allowance = math.inf
        self._carried: Counter[asyncio.StreamWriter] = Counter()  # Since the link was choked.
        self._unchoked = asyncio.Event()
        self._requests_pass = asyncio.Event()
        self._replies_pass = asyncio.Event()
        self._connections: set[asyncio.Task[Any]] = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._run(self._listen())
        self.mend()

    def has_seen(self, text: str) -> bool:
        """Whether the proxy has sent this towards the server, delivered or not."""
        return text.encode("latin-1") in self._requests

    def lines_seen(self) -> list[str]:
        """The same, as whole lines."""
        return self._requests.decode("latin-1").split("\r\n")[:-1]

    def forget_requests(self) -> None:
        self._run(self._forget_requests())

    def reset_connections(self) -> None:
        self._run(self._reset_connections())

    def cut(self) -> None:
        """Resets every connection, present and future."""
        self._refusing = True
        self.reset_connections()

    def stall(self) -> None:
        """Holds back all traffic. It arrives late, unless its sender resets the connection."""
        self._run(self._let_pass(requests=False, replies=False))

    def stall_replies(self) -> None:
        """Lets the server act on requests, but not be heard."""
        self._run(self._let_pass(requests=True, replies=False))

    def stall_replies_at(self, text: str) -> None:
        """The same, from the moment that the proxy sends this."""
        self._stall_at = text.encode("latin-1")

    def choke(self, allowance: int) -> None:
        """Each connection carries only so many more bytes each way, and holds back the rest."""
        self._run(self._allow(allowance))

    def has_choked(self) -> bool:
        return any(size > self._allowance for size in list(self._carried.values()))

    def resume(self) -> None:
        """Ends a stall, but not a choke."""
        self._run(self._let_pass(requests=True, replies=True))

    def mend(self, stall_replies_at: str | None = None) -> None:
        self._stall_at = stall_replies_at.encode("latin-1") if stall_replies_at else None
        self._refusing = False
        self._run(self._allow(math.inf))
        self.resume()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._listener.close)
        self.cut()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, step: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(step, self._loop).result()

    async def _listen(self) -> None:
        self._listener = await asyncio.start_server(
            self._serve, self.port.host, self.port.number, limit=_BUFFER
        )

    async def _forget_requests(self) -> None:
        self._requests.clear()

    async def _allow(self, allowance: float) -> None:
        self._allowance = allowance
        self._carried.clear()
        if allowance == math.inf:
            self._unchoked.set()
        else:
            self._unchoked.clear()

    async def _deliver(self, chunk: bytes, sink: asyncio.StreamWriter) -> None:
        if self._allowance < math.inf:
            room = int(self._allowance) - self._carried[sink]
            self._carried[sink] += len(chunk)
            if len(chunk) > room:
                sink.write(chunk[:room])
                chunk = chunk[room:]
                await self._unchoked.wait()
        if not sink.is_closing():  # asyncio would warn of each write.
            sink.write(chunk)

    async def _let_pass(self, requests: bool, replies: bool) -> None:
        for gate, is_open in ((self._requests_pass, requests), (self._replies_pass, replies)):
            if is_open:
                gate.set()
            else:
                gate.clear()

    async def _reset_connections(self) -> None:
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def _serve(self, from_proxy: asyncio.StreamReader, to_proxy: asyncio.StreamWriter) -> None:
        if self._refusing:
            _reset(to_proxy)
            return
        connection = asyncio.create_task(self._connect(from_proxy, to_proxy))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)
        connection.add_done_callback(lambda _: _reset(to_proxy))

    async def _connect(
        self, from_proxy: asyncio.StreamReader, to_proxy: asyncio.StreamWriter
    ) -> None:
        with suppress(OSError, ExceptionGroup):
            from_server, to_server = await asyncio.open_connection(
                self._target.host, self._target.number, limit=_BUFFER
            )
            try:
                async with asyncio.TaskGroup() as directions:
                    directions.create_task(self._carry_requests(from_proxy, to_server))
                    directions.create_task(self._carry_replies(from_server, to_proxy))
            finally:
                _reset(to_server)

    async def _carry_requests(
        self, source: asyncio.StreamReader, sink: asyncio.StreamWriter
    ) -> None:
        while chunk := await source.read(_BUFFER):
            self._requests += chunk
            if self._stall_at and self._stall_at in chunk:
                self._replies_pass.clear()
            await self._requests_pass.wait()
            if reset := source.exception():
                raise reset
            await self._deliver(chunk, sink)
        sink.write_eof()

    async def _carry_replies(
        self, source: asyncio.StreamReader, sink: asyncio.StreamWriter
    ) -> None:
        while chunk := await source.read(_BUFFER):
            await asyncio.sleep(self.delay)
            await self._replies_pass.wait()
            await self._deliver(chunk, sink)
        sink.write_eof()
