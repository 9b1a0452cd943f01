"""A client of memcached's UDP framing."""

import socket
import struct

from harness.ports import Port
from harness.waiting import PATIENCE

FRAME = struct.Struct("!4H")  # Request id, sequence number, total, reserved.


def udp_port() -> Port:
    """A port whose number is free for UDP as well. Holding it for TCP keeps other tests off it."""
    while True:
        port = Port()
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            try:
                probe.bind((port.host, port.number))
                return port
            except OSError:
                port.close()


class UdpClient(socket.socket):
    def __init__(self, port: Port) -> None:
        super().__init__(type=socket.SOCK_DGRAM)
        self.settimeout(PATIENCE)
        self.connect((port.host, port.number))
        self.request_id = 0

    def post(self, payload: bytes, total: int = 1) -> None:
        self.request_id = (self.request_id + 1) % 2**16
        self.send(FRAME.pack(self.request_id, 0, total, 0) + payload)

    def receive_message(self) -> list[bytes]:
        """The datagrams of the next message, which must be for the last request and in order."""
        datagrams = [self.recv(2**16)]
        total = FRAME.unpack_from(datagrams[0])[2]
        datagrams += [self.recv(2**16) for _ in range(total - 1)]
        frames = [FRAME.unpack_from(datagram) for datagram in datagrams]
        if frames != [(self.request_id, place, total, 0) for place in range(total)]:
            raise ConnectionError(f"request {self.request_id} got the frames {frames}")
        return datagrams

    def receive(self) -> bytes:
        return b"".join(datagram[FRAME.size:] for datagram in self.receive_message())

    def call(self, payload: bytes) -> bytes:
        self.post(payload)
        return self.receive()


class DatagramStream(UdpClient):
    """Reads like a `Client`."""

    _unread = b""

    def send_raw(self, text: str) -> None:
        if self._unread:
            raise ConnectionError(f"the last reply went on with {self._unread!r}")
        self.post(text.encode("latin-1"))

    def read_bytes(self, count: int) -> bytes:
        while len(self._unread) < count:
            self._unread += self.receive()
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def read_line(self) -> str:
        while b"\r\n" not in self._unread:
            self._unread += self.receive()
        line, self._unread = self._unread.split(b"\r\n", 1)
        return line.decode("latin-1")


class UncountedStream(DatagramStream):
    """For memcached, which answers in several messages and gives some of them a total of 0."""

    def receive(self) -> bytes:
        return self.recv(2**16)[FRAME.size:]
