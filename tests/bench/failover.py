"""Measures what the loss of one of four full servers costs in hits."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from harness.full_cache import HOTTEST, READERS, Scale, run
from harness.rig import Rig

_SET_UPS: dict[str, dict[str, Any]] = {
    "1 copy": {"replicas": 1},
    "2 copies, keep_warm: false": {"replicas": 2, "keep_warm": False},
    **{f"2 copies, {name}": {"replicas": 2, "protocol": name} for name in READERS},
    "2 copies, 8 proxies": {"replicas": 2, "proxies": 8},
    "2 copies, versioned": {"replicas": 2, "consistency": "versioned"},
    "3 copies": {"replicas": 3},
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/failover", description=__doc__)
    parser.add_argument("--keyway", metavar="PATH", help="the binary (default: build/keyway)")
    options = parser.parse_args()
    print(f"{'':28}  before   after  of the {HOTTEST:,} hottest lost  copies found missing")
    for name, set_up in _SET_UPS.items():
        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), options.keyway) as rig:
            outcome = run(rig, Scale(), **set_up)
        print(f"{name:28}{outcome.hit_rate_before:8.1%}{outcome.hit_rate_after:8.1%}"
              f"{outcome.hottest_lost:27}{outcome.missing_share:22.1%}", flush=True)


if __name__ == "__main__":
    main()
