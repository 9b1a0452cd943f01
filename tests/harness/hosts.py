"""A hosts file for one process, which then sends no query to any resolver."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from ctypes.util import find_library
from pathlib import Path


class Hosts:
    def __init__(self, folder: Path) -> None:
        library = find_library("nss_wrapper")
        if library is None:
            raise RuntimeError("libnss-wrapper is not installed")
        self._path = folder / "hosts"
        self._edition = 0
        self.launcher = [
            "env",
            f"LD_PRELOAD={library}",
            f"NSS_WRAPPER_HOSTS={self._path}",
            # The library passes a name that it lacks on to DNS, and this makes that send nothing.
            "RES_OPTIONS=attempts:0",
            # Sanitizers refuse both deep binding and a library that is loaded ahead of theirs.
            "NSS_WRAPPER_DISABLE_DEEPBIND=1",
            f"ASAN_OPTIONS={os.environ.get('ASAN_OPTIONS', '')}:verify_asan_link_order=0",
        ]
        self.publish({})

    def slow_down(self) -> None:
        """In a process started from now on, names that start with `slow` take 10 s to fail."""
        library = self._path.with_name("slow_names.so")
        source = Path(__file__).with_name("slow_names.c")
        subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source], check=True)
        self.launcher[1] = self.launcher[1].replace("=", f"={library}:")

    def hang(self) -> None:
        """No look-up will end: the library waits to open a pipe that nobody writes to."""
        draft = self._path.with_suffix(".draft")
        os.mkfifo(draft)
        draft.replace(self._path)

    def publish(self, names: Mapping[str, Sequence[str]]) -> None:
        draft = self._path.with_suffix(".draft")
        lines = (f"{ip} {name}\n" for name, ips in names.items() for ip in ips)
        draft.write_text("127.0.0.1 localhost\n" + "".join(lines))
        # The library reads the file again when its time, in whole seconds, has changed.
        self._edition += 1
        os.utime(draft, (self._edition, self._edition))
        draft.replace(self._path)
