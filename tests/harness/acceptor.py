"""The listening side of a fake server."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from harness.ports import Port


class Acceptor:
    """Calls `serve` for each connection, on a thread of its own."""

    def __init__(self, port: Port, serve: Callable[[socket.socket], None]) -> None:
        self._serve = serve
        self._listener = socket.create_server((port.host, port.number))
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()
