"""The contenders, each set up as a careful operator would for servers that fail.

The peers get Keyway's default limits: a server has 500 ms to answer, and is given up after two
failures. They try it again after 1 s, the shortest wait that memcached's proxy allows. As shipped,
twemproxy would wait for ever and eject nothing, and memcached's proxy would wait for 3 s.
"""

from collections.abc import Sequence
from enum import Enum, auto

from bench.contenders import Contender, Keyway, MemcachedProxy, Twemproxy
from harness.keyway import Server
from harness.nutcracker import flags_for, pool_text
from harness.process import Process
from harness.rig import Rig

_COPIES = 2
_TIMEOUT_MS, _FAILURES, _RETRY_MS = 500, 2, 1000
# memcached's proxy can go on to the next copy after a fixed wait, which is its nearest thing to a
# hedge. It also gives up on the last copy after that wait, so it suits only small values.
_NEXT_COPY_AFTER_MS = 10
# Keyway's timer restarts while a reply keeps coming, for up to this long. The peers' timers do not.
_LARGE_REPLY_TIMEOUT_MS = 10_000


class Tuning(Enum):
    """What a scenario would have the operator switch on."""

    NONE = auto()
    PROMPT_READS = auto()
    LARGE_REPLIES = auto()
    FIRST_WRITE = auto()
    NEAR_CACHE = auto()
    CHUNKS = auto()


class Unsupported(Exception):
    """The contender lacks what a figure is about."""


_KEYWAY_SETTINGS: dict[Tuning, dict[str, object]] = {
    Tuning.FIRST_WRITE: {"write_wait": "first"},
    Tuning.NEAR_CACHE: {"near_cache": {"ttl": "1s", "size": "32MiB"}},
    Tuning.CHUNKS: {"chunk_size": "512KiB"},
}


def start_proxy(
    contender: Contender, rig: Rig, servers: Sequence[Server], tuning: Tuning, cpu: int
) -> Process:
    if isinstance(contender, Keyway):
        return _start_keyway(contender, rig, servers, tuning, cpu)
    if isinstance(contender, MemcachedProxy) and tuning is not Tuning.NEAR_CACHE:
        return contender.start_with(rig, servers, _COPIES, _routes(tuning), cpu)
    if isinstance(contender, Twemproxy) and tuning not in (Tuning.NEAR_CACHE, Tuning.FIRST_WRITE):
        return _start_twemproxy(rig, servers, tuning, cpu)
    raise Unsupported


def _start_keyway(
    contender: Keyway, rig: Rig, servers: Sequence[Server], tuning: Tuning, cpu: int
) -> Process:
    rig.binary = contender.binary
    pool = _KEYWAY_SETTINGS.get(tuning, {})
    try:
        keyway = rig.keyway(
            servers, settings=None, port=None, cpu=cpu, ready=True, replicas=_COPIES, **pool
        )
    except RuntimeError as error:
        # An older build. Any other reason for not starting is a failure of the run.
        if any(f"unknown key '{key}'" in str(error) for key in pool):
            raise Unsupported from error
        raise
    keyway.await_servers_up(len(servers))
    return keyway


def _timeout_ms(tuning: Tuning) -> int:
    return _LARGE_REPLY_TIMEOUT_MS if tuning is Tuning.LARGE_REPLIES else _TIMEOUT_MS


def _start_twemproxy(rig: Rig, servers: Sequence[Server], tuning: Tuning, cpu: int) -> Process:
    port = rig.port()
    config = rig.folder / "nutcracker.yml"
    config.write_text(pool_text(
        "main", port, servers, hash="fnv1a_64", distribution="ketama", preconnect="true",
        timeout=_timeout_ms(tuning), auto_eject_hosts="true", server_failure_limit=_FAILURES,
        server_retry_timeout=_RETRY_MS,
    ))
    return rig.process(["nutcracker", *flags_for(config, rig.port())], port, cpu)


def _routes(tuning: Tuning) -> str:
    children = 'children = { "copy0", "copy1" }'
    write = "route_allfastest" if tuning is Tuning.FIRST_WRITE else "route_allsync"
    wait = f", wait = {_NEXT_COPY_AFTER_MS / 1000}" if tuning is Tuning.PROMPT_READS else ""
    return (
        f"settings{{ backend_connect_timeout = {_TIMEOUT_MS / 1000},"
        f" backend_read_timeout = {_timeout_ms(tuning) / 1000},"
        f" backend_failure_limit = {_FAILURES}, backend_retry_waittime = {_RETRY_MS // 1000} }}\n"
        f"routes{{ cmap = {{ [mcp.CMD_SET] = {write}{{ {children} }} }},"
        f" default = route_failover{{ {children}, miss = true{wait} }} }}"
    )
