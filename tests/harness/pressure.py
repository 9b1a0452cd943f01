"""Keeps servers full and evicting, in every size that Keyway's records come in."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import count

from harness.memcached import Memcached

# Each slab class gets one page, and there are few classes.
OPTIONS = ["--memory-limit=2", "--slab-growth-factor=2"]
# Values of this size push older items out, and are then left alone. A server has room for 680.
SPARED_SIZE = 1000

_PAGE = 1 << 20
_SPARED_CHUNK = 1536
_CHUNKS = (96, 192, 384, 768, 3072, 6144, 12288, 24576)
_ITEM_OVERHEAD = 90
# One round replaces all that a server holds in those classes.
_STEPS_PER_ROUND = 40
_STEP = 0.1


def _filler(chunk: int, step: int) -> bytes:
    value = b"f" * (chunk - _ITEM_OVERHEAD)
    items = range(_PAGE // chunk // _STEPS_PER_ROUND + 1)
    form = b"ms filler:%d:%d:%d %d q\r\n%s\r\n"
    return b"".join(form % (chunk, step, item, len(value), value) for item in items)


@cache
def _batch(step: int) -> bytes:
    return b"".join(_filler(chunk, step) for chunk in _CHUNKS)


def _store(server: Memcached, batches: Sequence[bytes]) -> None:
    with server.client() as client:
        for batch in batches:
            client.socket.sendall(batch)
        client.send("mn")
        while client.read_line() != "MN":
            pass


class Pressure:
    """Fills the servers, and goes on storing for as long as the `with` block lasts."""

    def __init__(self, servers: Sequence[Memcached]) -> None:
        self._servers = servers
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)
        # These use up the limit, so that no other class gets a second page.
        spent = [b"ms filler:spent:%d %d q\r\n%s\r\n" % (size, size, b"f" * size)
                 for size in (40_000, 80_000)]
        steps = range(_STEPS_PER_ROUND)
        spared = [_filler(_SPARED_CHUNK, step) for step in steps]
        for server in servers:
            _store(server, [*spent, *spared, *map(_batch, steps)])

    def __enter__(self) -> "Pressure":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        for step in count(_STEPS_PER_ROUND):
            for server in self._servers:
                with suppress(OSError):  # A test may be restarting it.
                    _store(server, [_batch(step % (2 * _STEPS_PER_ROUND))])
            if self._stopping.wait(_STEP):
                return
