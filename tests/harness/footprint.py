"""What a process holds, as the kernel sees it."""

import os
import re
import resource
from pathlib import Path

from harness.process import Process

MIB = 1 << 20


class Footprint:
    def __init__(self, process: Process) -> None:
        self._pid = process.pid
        self._folder = Path(f"/proc/{process.pid}")

    def resident(self) -> int:
        return self._status("VmRSS")

    def peak_resident(self) -> int:
        return self._status("VmHWM")

    def descriptors(self) -> int:
        return len(os.listdir(self._folder / "fd"))

    def cpu_seconds(self) -> float:
        user, system = (self._folder / "stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def is_sanitized(self) -> bool:
        return bool(re.search(r"lib[at]san", (self._folder / "maps").read_text()))

    def cap_growth(self, size: int) -> None:
        """From now on, allocating more than this fails, whether or not it is ever touched."""
        cap = self._status("VmData") + size
        resource.prlimit(self._pid, resource.RLIMIT_DATA, (cap, cap))

    def cap_descriptors(self, count: int) -> int:
        """Returns the cap that this replaces."""
        before, most = resource.prlimit(self._pid, resource.RLIMIT_NOFILE)
        resource.prlimit(self._pid, resource.RLIMIT_NOFILE, (count, most))
        return before

    def _status(self, field: str) -> int:
        lines = (self._folder / "status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(f"{field}:"))
