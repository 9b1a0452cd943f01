"""A client that gets all the large values at once, over and over.

It is a process, so that it shares no interpreter with the client that is being timed. The harness's
client would copy each value several times, and so read too slowly to load a proxy.
"""

import json
import socket
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from io import BufferedReader

from bench.faults.values import WrongValue, key_of, noise, number_of
from harness.ports import LOOPBACK, Port
from harness.process import DIES_WITH_PARENT

# A new connection has small buffers, and a proxy knows nothing yet of how large its values are.
_GETS_PER_CONNECTION = 2


@dataclass
class Tally:
    values: int = 0
    gets: int = 0
    failed_gets: int = 0


def read_large_values(port: Port, count: int, size: int, seconds: float) -> Tally:
    """Reads the keys with numbers below `count`, and returns when the time is up."""
    arguments = map(str, (port.number, count, size, seconds))
    command = [*DIES_WITH_PARENT, sys.executable, "-m", __name__, *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        raise WrongValue(f"the reader of large values gave up:\n{result.stderr}")
    return Tally(**json.loads(result.stdout))


class _Reader:
    def __init__(self, count: int, size: int, seconds: float) -> None:
        self.tally = Tally()
        self._count = count
        self._request = f"get {' '.join(map(key_of, range(count)))}\r\n".encode()
        self._noise = noise(size)
        self._value = bytearray(size)
        self._end = time.monotonic() + seconds

    def run(self, port: int) -> None:
        while (left := self._end - time.monotonic()) > 0:
            try:
                with socket.create_connection((LOOPBACK, port), left) as connection:
                    with connection.makefile("rb") as replies:
                        for _ in range(_GETS_PER_CONNECTION):
                            self._get(connection, replies)
                            self.tally.gets += 1
            except TimeoutError:
                return
            except OSError:
                self.tally.gets += 1
                self.tally.failed_gets += 1

    def _get(self, connection: socket.socket, replies: BufferedReader) -> None:
        connection.sendall(self._request)
        found = set()
        while (line := self._read_line(connection, replies)).startswith("VALUE "):
            _, key, _, size = line.split()
            if int(size) != len(self._value):
                raise WrongValue(line)
            if replies.readinto(self._value) < len(self._value):
                raise ConnectionError(f"{key} was cut short")
            # Unlike a slice, `startswith` compares without a copy.
            if not self._noise.startswith(self._value, number_of(key)):
                raise WrongValue(key)
            replies.readline()
            found.add(key)
            self.tally.values += 1
        if line != "END\r\n" or len(found) < self._count:
            raise ConnectionError(f"{line!r} after {len(found)} values")

    def _read_line(self, connection: socket.socket, replies: BufferedReader) -> str:
        if (left := self._end - time.monotonic()) <= 0:
            raise TimeoutError
        connection.settimeout(left)
        return replies.readline().decode("latin-1")


if __name__ == "__main__":
    _port, _count, _size, _seconds = sys.argv[1:]
    _reader = _Reader(int(_count), int(_size), float(_seconds))
    _reader.run(int(_port))
    print(json.dumps(asdict(_reader.tally)))
