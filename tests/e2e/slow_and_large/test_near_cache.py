"""`near_cache` serves hot keys from the proxy's memory, and never hides the proxy's own write."""

import pytest

from harness import binary
from harness.chunks import noise
from harness.client import Item, storage
from harness.deployment import Deployment, pool
from harness.dialects import DIALECTS
from harness.traffic import Traffic
from harness.waiting import wait_until

KEY = "near:key"


def start(rig, servers, near_cache=(), **settings):
    """No item's time in the near cache runs out during a test, unless the test gives a `ttl`."""
    near_cache = {"ttl": "1h", "prefixes": ["near:"], **dict(near_cache)}
    main = pool(servers, **{"replicas": 2, "hedge": "5s", "near_cache": near_cache, **settings})
    return Deployment(rig, main).start()


def near_hits(site):
    return site.keyway.metric("keyway_near_cache_hits_total")


def cache(site, clients, key=KEY):
    for client in clients:
        client.get(key)
    before = near_hits(site)
    for client in clients:
        client.get(key)
    assert near_hits(site) == before + len(clients)


def test_under_a_tenth_of_a_hot_keys_gets_reach_a_server(rig, pair, mode):
    site = start(rig, pair, {"ttl": "1s"}, **mode)
    client = rig.client(site.keyway)
    client.fill({"hot": "value"})
    before = sum(server.stat("get_hits") for server in pair)
    assert {client.get("hot") for _ in range(2000)} == {"value"}
    assert sum(server.stat("get_hits") for server in pair) - before < 200
    assert near_hits(site) > 1800


def test_only_a_listed_prefix_admits_a_cold_key_and_no_miss_is_kept(rig, pair):
    site = start(rig, pair)
    client = rig.client(site.keyway)
    cold = {f"cold:{number}": "value" for number in range(200)}
    client.fill({**cold, KEY: "value"})
    for _ in range(3):
        assert client.get_many([*cold, "near:absent"]) == cold
    assert (near_hits(site), site.keyway.metric("keyway_near_cache_bytes")) == (0, 0)
    cache(site, [client])
    for server in pair:
        rig.client(server).fill({"near:absent": "arrived"})
    assert client.get("near:absent") == "arrived"


def test_an_item_from_memory_has_its_flags_and_a_good_token_in_every_protocol(rig, pair, mode):
    site = start(rig, pair, **mode)
    for name, dialect in DIALECTS.items():
        client = rig.client(site.keyway)
        assert dialect.store(client, Item(KEY, name, 7))
        first, before = dialect.read(client, KEY), near_hits(site)
        assert dialect.read(client, KEY) == first == Item(KEY, name, 7, first.cas)
        assert near_hits(site) == before + 1
        assert dialect.store(client, first)
        assert not dialect.store(client, first)


# Each with what it leaves of the value 10.
WRITES = [
    (storage("set", KEY, "new"), "new"), (storage("replace", KEY, "new"), "new"),
    (storage("append", KEY, "+"), "10+"), (storage("prepend", KEY, "+"), "+10"),
    (storage("cas", KEY, "new", extra="{token}"), "new"),
    (f"incr {KEY} 5", "15"), (f"delete {KEY}", None), (f"touch {KEY} -1", None),
    (f"gat -1 {KEY}", None), (f"ms {KEY} 3\r\nnew", "new"), (f"ma {KEY}", "11"),
    (f"md {KEY}", None), (f"mg {KEY} T-1", None), ("flush_all", None),
    (binary.store(KEY.encode(), b"new"), "new"), (binary.count(KEY.encode(), 5), "15"),
    (binary.Packet(binary.Op.DELETE, KEY.encode()), None), (binary.Packet(binary.Op.FLUSH), None),
]


@pytest.mark.threaded
def test_every_kind_of_write_is_seen_at_once_on_every_thread(rig, pair, mode):
    site = start(rig, pair, **mode)
    clients = rig.client_per_thread(site.keyway)
    writer, binary_writer = clients[0], rig.client(site.keyway)
    for write, left in WRITES:
        writer.fill({KEY: "10"})
        cache(site, clients)
        if isinstance(write, str):
            writer.send(write.format(token=writer.gets(KEY).cas))
            writer.read_reply()
        else:
            binary.call(binary_writer, write)
        assert [client.get(KEY) for client in clients] == [left] * len(clients), write


def test_a_get_that_is_pipelined_behind_a_quiet_write_sees_it(rig, pair, mode):
    client = rig.client(start(rig, pair, **mode).keyway)
    for turn in range(50):
        client.send(storage("set", KEY, str(turn), extra="noreply"), f"get {KEY}", f"get {KEY}")
    for turn in range(50):
        assert [client.read_reply().items for _ in range(2)] == [[Item(KEY, str(turn))]] * 2


@pytest.mark.threaded
@pytest.mark.parametrize("write_wait", ["all", "first"])
def test_readers_on_other_threads_cannot_put_back_what_a_write_has_replaced(rig, pair, write_wait):
    site = start(rig, pair, {"prefixes": ["near:", "worker"]}, write_wait=write_wait)
    writer, *readers = rig.client_per_thread(site.keyway)
    with Traffic(site.keyway, clients=2) as traffic:
        for turn in range(150):
            for reader in readers:
                reader.send(f"get {KEY}")
            writer.fill({KEY: str(turn)})
            for reader in readers:
                reader.read_reply()
                assert reader.get(KEY) == str(turn)
    assert traffic.problems == [] and near_hits(site) > 0


def test_a_write_through_another_proxy_is_seen_once_ttl_has_passed(rig, pair):
    sites = [start(rig, pair, {"ttl": ttl}) for ttl in ("200ms", "1h")]
    brief, lasting = (rig.client(site.keyway) for site in sites)
    brief.fill({KEY: "old"})
    assert brief.get(KEY) == lasting.get(KEY) == "old"
    rig.client(rig.keyway(pair, replicas=2, timeout="10s")).fill({KEY: "new"})
    wait_until(lambda: brief.get(KEY) == "new", "the new value")
    assert lasting.get(KEY) == "old"


def test_no_item_is_served_past_its_own_lifetime_or_a_delayed_flush(rig):
    fleets = [rig.fleet(2) for _ in range(3)]
    modes = ["plain", "versioned", "plain"]
    sites = [start(rig, fleet, consistency=mode) for fleet, mode in zip(fleets, modes)]
    # The cases share one wait.
    *expiring, flushed = clients = [rig.client(site.keyway) for site in sites]
    flushed.fill({KEY: "value"})
    cache(sites[-1], [flushed])
    assert flushed.call("flush_all 3") == "OK"
    for client in expiring:
        client.fill({KEY: "value"}, ttl=3)

    def has_ended(client, fleet):
        is_gone = not any(server.has([KEY]) for server in fleet)
        value = client.get(KEY)
        assert value is None or not is_gone
        return is_gone

    wait_until(lambda: all(list(map(has_ended, clients, fleets))), "the items to end")


@pytest.mark.threaded
def test_the_near_cache_keeps_to_its_size_and_drops_the_oldest_first(rig, pair):
    size = 300_000
    site = start(rig, pair, {"size": size})
    clients = rig.client_per_thread(site.keyway)
    values = {f"near:{number}": noise(2000, number) for number in range(150)}
    clients[0].fill({**values, "near:huge": "x" * (size // 2)})
    for client in clients:
        for key, value in values.items():
            assert client.get(key) == value
    assert size / 2 < site.keyway.metric("keyway_near_cache_bytes") <= size

    for key in ("near:huge", "near:huge", "near:0"):
        assert clients[0].get(key)
    assert near_hits(site) == 0
    assert clients[0].get("near:149") == values["near:149"]
    assert near_hits(site) == 1


@pytest.mark.threaded
def test_a_reload_turns_the_near_cache_off_and_on_and_brings_no_old_item_back(rig, pair):
    site = start(rig, pair)
    clients = rig.client_per_thread(site.keyway)
    clients[0].fill({KEY: "old"})
    cache(site, clients)
    near_cache = site.main.pop("near_cache")
    site.reload()
    wait_until(lambda: site.keyway.metric("keyway_near_cache_bytes") == 0, "the memory")
    before = near_hits(site)
    clients[0].fill({KEY: "new"})
    assert {client.get(KEY) for client in clients * 2} == {"new"} and near_hits(site) == before

    site.main["near_cache"] = near_cache
    site.reload()
    assert {client.get(KEY) for client in clients} == {"new"}
    cache(site, clients)
