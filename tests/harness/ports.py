"""Loopback ports that no other process can take by accident."""

import socket

LOOPBACK = "127.0.0.1"


class Port:
    """A port held by a socket that is bound but never listens.

    The kernel hands a bound port to nobody who asks for a free one, yet lets a server that names
    it and sets SO_REUSEADDR listen there. So the port stays ours while its server is restarted.
    """

    def __init__(self, host: str = LOOPBACK, number: int = 0) -> None:
        self._holder = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        try:
            self._holder.bind((host, number))
        except OSError:
            self._holder.close()
            raise
        # Only now, or the bind above could have shared a port with another holder.
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.host = host
        self.number: int = self._holder.getsockname()[1]

    def __str__(self) -> str:
        return f"[{self.host}]:{self.number}" if ":" in self.host else f"{self.host}:{self.number}"

    def is_listening(self) -> bool:
        with socket.socket(self._holder.family) as probe:
            return probe.connect_ex((self.host, self.number)) == 0

    def close(self) -> None:
        self._holder.close()


def consecutive_ports(count: int) -> list[Port]:
    while True:
        ports = [Port()]
        try:
            while len(ports) < count:
                ports.append(Port(number=ports[-1].number + 1))
            return ports
        except OSError:
            for port in ports:
                port.close()
