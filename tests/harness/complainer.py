"""A real memcached behind a filter that refuses some text commands, as hosted or loaded ones do."""

import socket
from collections.abc import Callable
from contextlib import suppress

from harness.acceptor import Acceptor
from harness.client import connect
from harness.keyway import Server
from harness.ports import Port

NO_MEMORY = b"SERVER_ERROR out of memory writing get response\r\n"
# What a rule returns to have the connection closed.
CLOSE = b""

# From a command's line to the answer that it gets in place of the server's, if any.
Rule = Callable[[bytes], bytes | None]

_SIZE_AT = {b"ms": 2, **dict.fromkeys(b"set add replace append prepend cas".split(), 4)}


def _take_command(unread: bytearray) -> tuple[bytes, bytes] | None:
    """The first command's line, and all its bytes."""
    end = unread.find(b"\n") + 1
    if end == 0:
        return None
    line = bytes(unread[:end])
    words = line.split()
    if words[0] in _SIZE_AT:
        end += int(words[_SIZE_AT[words[0]]]) + 2
    if len(unread) < end:
        return None
    command = bytes(unread[:end])
    del unread[:end]
    return line, command


class Complainer:
    def __init__(self, server: Server, port: Port, rule: Rule, drops_replies: bool = False) -> None:
        """With `drops_replies`, a refusal takes the unsent replies with it, as in memcached."""
        self.name = server.name
        self.port = port
        self.refusals = 0
        self._target = server.port
        self._rule = rule
        self._drops_replies = drops_replies
        self._acceptor = Acceptor(port, self._serve)

    def close(self) -> None:
        self._acceptor.close()

    def _serve(self, proxy: socket.socket) -> None:
        unread = bytearray()
        with suppress(OSError), proxy, connect(self._target) as server:
            while chunk := proxy.recv(1 << 20):
                unread += chunk
                unsent = b""
                while taken := _take_command(unread):
                    line, command = taken
                    if line == b"mn\r\n":
                        proxy.sendall(unsent + b"MN\r\n")
                        unsent = b""
                    elif (answer := self._rule(line)) is None:
                        unsent += self._forward(server, command)
                    else:
                        self.refusals += 1
                        if answer == CLOSE:
                            proxy.sendall(unsent)
                            return
                        unsent = answer if self._drops_replies else unsent + answer
                proxy.sendall(unsent)

    @staticmethod
    def _forward(server: socket.socket, command: bytes) -> bytes:
        server.sendall(command + b"mn\r\n")
        reply = b""
        while not reply.endswith(b"MN\r\n"):
            if not (chunk := server.recv(1 << 20)):
                raise ConnectionError("the server has gone")
            reply += chunk
        return reply[:-4]
