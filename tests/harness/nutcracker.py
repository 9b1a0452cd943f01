"""What the tests need to run twemproxy, and Keyway under its name, in the same way."""

import json
import socket
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from harness.keyway import Server
from harness.ports import Port
from harness.waiting import PATIENCE

REAL_NUTCRACKER = "/usr/sbin/nutcracker"


def pool_text(name: str, listen: object, servers: Iterable[Server], **settings: object) -> str:
    lines = [f"{name}:", f"  listen: {listen}"]
    settings.setdefault("timeout", 10000)
    lines += [f"  {key}: {value}" for key, value in settings.items()]
    lines += ["  servers:", *(f"    - {server.port}:1 {server.name}" for server in servers)]
    return "\n".join(lines) + "\n"


def flags_for(config: Path, stats: Port) -> list[str]:
    """Keeps the log, the pid file and the stats port away from those of the machine."""
    log, pid = config.with_suffix(".log"), config.with_suffix(".pid")
    return f"-c {config} -o {log} -p {pid} -a {stats.host} -s {stats.number} -i 20".split()


def read_stats(port: Port, request: bytes = b"") -> Any:
    with socket.create_connection((port.host, port.number), PATIENCE) as connection:
        connection.sendall(request)
        with connection.makefile("rb") as answer:
            return json.loads(answer.read())


def shape_of(stats: Any) -> Any:
    """The names, and the types of their values."""
    if isinstance(stats, dict):
        return {name: shape_of(value) for name, value in stats.items()}
    return type(stats)
