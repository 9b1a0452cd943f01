"""A real twemproxy, as a peer in the benchmark."""

from collections.abc import Sequence
from pathlib import Path

from harness.ports import Port
from harness.process import Process


class Twemproxy(Process):
    def __init__(
        self, servers: Sequence[str], port: Port, stats: Port, folder: Path, cpu: int | None
    ) -> None:
        """Each server is written twemproxy's way: `host:port:weight [name]`."""
        config = folder / f"nutcracker-{port.number}.yml"
        config.write_text(
            "main:\n"
            f"  listen: {port}\n"
            "  hash: fnv1a_64\n"
            "  distribution: ketama\n"
            "  preconnect: true\n"
            "  servers:\n" + "".join(f"    - {server}\n" for server in servers)
        )
        command = [
            "nutcracker",
            f"--conf-file={config}",
            "--output=/dev/stderr",
            f"--pid-file={config.with_suffix('.pid')}",
            f"--stats-addr={stats.host}",
            f"--stats-port={stats.number}",
        ]
        super().__init__(command, port, folder, cpu)
