"""A link to one server that, after SIGUSR1, delivers every reply late.

The harness's relay sleeps for each piece of a reply in turn, so its delays add up under load, and
it would share an interpreter with the client that is being timed. This one is a process.
"""

import asyncio
import random
import signal
import socket
import sys
from contextlib import closing, suppress
from dataclasses import dataclass

from harness.memcached import Memcached
from harness.ports import LOOPBACK, Port
from harness.rig import Rig

_MAX_READ = 1 << 20


class LateRelay:
    """Adds `delay` seconds, and a random time more that averages `jitter`."""

    def __init__(self, rig: Rig, server: Memcached, delay: float, jitter: float = 0.0) -> None:
        self.name = server.name
        self.port: Port = rig.port()
        arguments = map(str, (self.port.number, server.port.number, delay, jitter))
        self._process = rig.process([sys.executable, "-m", __name__, *arguments], self.port)

    def slow_down(self) -> None:
        self._process.signal(signal.SIGUSR1)


@dataclass
class _Link:
    target: int
    delay: float
    jitter: float
    is_slow: bool = False

    def slow_down(self) -> None:
        self.is_slow = True

    def lateness(self) -> float:
        return self.delay + self.jitter * random.expovariate(1) if self.is_slow else 0.0

    async def serve(self, from_proxy: asyncio.StreamReader, to_proxy: asyncio.StreamWriter) -> None:
        now = asyncio.get_running_loop().time
        # One queue keeps the pieces in order, whatever the jitter.
        pieces: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

        async def carry_requests() -> None:
            connection = to_proxy.get_extra_info("socket")
            while piece := await from_proxy.read(_MAX_READ):
                # With no reply to ride on, the ACK would wait for 40 ms, and so would the next
                # request of a proxy that uses Nagle's algorithm.
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                to_server.write(piece)
            to_server.write_eof()

        async def take_replies() -> None:
            while piece := await from_server.read(_MAX_READ):
                pieces.put_nowait((now() + self.lateness(), piece))
            pieces.put_nowait((now(), b""))

        async def deliver_replies() -> None:
            while True:
                due, piece = await pieces.get()
                if due > now():
                    await asyncio.sleep(due - now())
                if not piece or to_proxy.is_closing():
                    return
                to_proxy.write(piece)

        with closing(to_proxy), suppress(OSError, ExceptionGroup):
            from_server, to_server = await asyncio.open_connection(LOOPBACK, self.target)
            with closing(to_server):
                async with asyncio.TaskGroup() as tasks:
                    for task in (carry_requests, take_replies, deliver_replies):
                        tasks.create_task(task())


async def _listen(port: int, link: _Link) -> None:
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, link.slow_down)
    await (await asyncio.start_server(link.serve, LOOPBACK, port)).serve_forever()


if __name__ == "__main__":
    _port, _target, _delay, _jitter = sys.argv[1:]
    asyncio.run(_listen(int(_port), _Link(int(_target), float(_delay), float(_jitter))))
