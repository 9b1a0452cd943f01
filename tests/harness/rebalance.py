"""Runs `keyway rebalance` and reads its summary."""

import re

from harness.deployment import Deployment
from harness.keyway import run_command

# Pool settings for a run that starts at once.
SETTLED = {"health": {"settle": "0"}}


def totals(summary: str) -> dict[str, int]:
    """The last row, by column title in lower case."""
    lines = summary.splitlines()
    titles = next(re.split(r"  +", line.strip().lower()) for line in lines if "POOL" in line)
    return dict(zip(titles[2:], map(int, lines[-1].split()[1:]), strict=True))


def rebalance(site: Deployment, *options: object) -> dict[str, int]:
    """Raises unless the run succeeds."""
    if not site.path.exists():
        site.save()
    result = run_command(site.rig.binary, "rebalance", "-c", site.path, *options)
    if result.returncode != 0:
        raise AssertionError(f"rebalance ended with {result.returncode}:\n{result.stderr}")
    return totals(result.stdout)
