"""A server that passes for an empty memcached until it is told to misbehave."""

import socket
import threading
from contextlib import suppress

from harness.acceptor import Acceptor
from harness.ports import Port


class Impostor:
    def __init__(self, port: Port) -> None:
        self.name = "impostor"
        self.port = port
        self.next_answer: str | None = None  # To the next get.
        self.lost_connection = threading.Event()  # The one that carried that answer.
        self._acceptor = Acceptor(port, self._serve)

    def close(self) -> None:
        self._acceptor.close()

    def _serve(self, connection: socket.socket) -> None:
        has_misbehaved = False
        with suppress(OSError), connection, connection.makefile("rb") as lines:
            for line in lines:
                if not line.startswith(b"get"):
                    answer = "VERSION 1.6.18\r\n" if line == b"version\r\n" else "ERROR\r\n"
                elif self.next_answer is None:
                    answer = "END\r\n"
                else:
                    answer, self.next_answer, has_misbehaved = self.next_answer, None, True
                connection.sendall(answer.encode("latin-1"))
        if has_misbehaved:
            self.lost_connection.set()
