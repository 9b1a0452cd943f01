"""A text-protocol client that hides nothing. Strings stand for bytes, one to one (Latin-1)."""

import socket
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.ports import Port
from harness.waiting import PATIENCE


@dataclass(frozen=True)
class Item:
    key: str
    value: str
    flags: int = 0
    cas: int | None = None


@dataclass(frozen=True)
class Reply:
    items: list[Item]
    status: str


class ErrorReply(Exception):
    pass


def storage(
    verb: str, key: str, value: str, flags: int = 0, ttl: int = 0, extra: object = ""
) -> str:
    """A storage command without its last line end; `extra` is a CAS token, `noreply`, or both."""
    return f"{verb} {key} {flags} {ttl} {len(value)} {extra}".rstrip() + f"\r\n{value}"


def connect(port: Port) -> socket.socket:
    connection = socket.create_connection((port.host, port.number), timeout=PATIENCE)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def connect_unix(path: Path) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    try:
        # Before the time-out is set, so that a full backlog means a wait and not an error.
        connection.connect(str(path))
    except OSError:
        connection.close()
        raise
    connection.settimeout(PATIENCE)
    return connection


class Client:
    def __init__(self, port: Port | socket.socket) -> None:
        self.socket = connect(port) if isinstance(port, Port) else port
        self._input = self.socket.makefile("rb")

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._input.close()
        self.socket.close()

    def send_raw(self, text: str) -> None:
        self.socket.sendall(text.encode("latin-1"))

    def send(self, *commands: str) -> None:
        self.send_raw("".join(f"{command}\r\n" for command in commands))

    def read_bytes(self, count: int) -> bytes:
        data = self._input.read(count)
        if len(data) < count:
            raise ConnectionError(f"expected {count} bytes, got {data[:100]!r}")
        return data

    def read_line(self) -> str:
        line = self._input.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError(f"expected a line, got {line!r}")
        return line[:-2].decode("latin-1")

    def read_reply(self) -> Reply:
        items = []
        while (line := self.read_line()).startswith("VALUE "):
            _, key, flags, size, *cas = line.split(" ")
            value = self._input.read(int(size)).decode("latin-1")
            if self.read_line():
                raise ConnectionError(f"the value is longer than announced in {line!r}")
            items.append(Item(key, value, int(flags), int(cas[0]) if cas else None))
        return Reply(items, line)

    def read_until_closed(self) -> str:
        return self._input.read().decode("latin-1")

    def call(self, command: str) -> str:
        """Sends a command whose reply is one line."""
        self.send(command)
        return self.read_line()

    def pipeline(self, commands: Sequence[str]) -> list[str]:
        """Sends commands whose replies are one line each, all before reading any."""
        self.send(*commands)
        return [self.read_line() for _ in commands]

    def fetch(self, command: str) -> list[Item]:
        self.send(command)
        reply = self.read_reply()
        if reply.status != "END":
            raise ErrorReply(reply.status)
        return reply.items

    def get(self, key: str) -> str | None:
        return self.get_many([key]).get(key)

    def get_many(self, keys: Iterable[str]) -> dict[str, str]:
        return {item.key: item.value for item in self.fetch(f"get {' '.join(keys)}")}

    def gets(self, key: str) -> Item:
        (item,) = self.fetch(f"gets {key}")
        return item

    def set(self, key: str, value: str, flags: int = 0, ttl: int = 0) -> str:
        return self.call(storage("set", key, value, flags, ttl))

    def add(self, key: str, value: str) -> str:
        return self.call(storage("add", key, value))

    def cas(self, key: str, value: str, token: int | None) -> str:
        return self.call(storage("cas", key, value, extra=token))

    def fill(self, values: Mapping[str, str], flags: int = 0, ttl: int = 0) -> None:
        """Sets every value, or raises."""
        commands = [storage("set", key, value, flags, ttl) for key, value in values.items()]
        for status in self.pipeline(commands):
            if status != "STORED":
                raise ErrorReply(status)

    def meta(self, command: str) -> str:
        """The reply to a meta command, with any value after a bar."""
        line = self.call(command)
        if not line.startswith("VA "):
            return line
        return f"{line}|{self.read_bytes(int(line.split()[1]) + 2)[:-2].decode('latin-1')}"

    def stats(self, group: str = "") -> dict[str, str]:
        self.send(f"stats {group}".strip())
        fields = (line.split(" ", 2) for line in iter(self.read_line, "END"))
        return {name: value for _, name, value in fields}
