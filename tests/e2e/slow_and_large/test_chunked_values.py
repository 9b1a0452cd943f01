"""With `chunk_size`, a reader gets the whole of one write of a large value, or a miss."""

import base64
from dataclasses import replace
from itertools import count

import pytest
from pymemcache.client.base import Client as Pymemcache

from harness.chunks import chunks_on, digest, noise
from harness.client import Item, storage
from harness.deployment import Deployment, pool
from harness.dialects import DIALECTS
from harness.footprint import MIB, Footprint
from harness.keyway import run_command
from harness.rebalance import SETTLED, rebalance
from harness.rig import QUICK_HEALTH
from harness.traffic import in_parallel, race
from harness.waiting import PATIENCE, wait_until

HUGE = noise(5_000_000)
# Most tests use small chunks, which take the same paths and cost less.
CHUNK = 1024
CHUNKS = 5
LARGE, OTHER = (noise(CHUNKS * CHUNK - 100, seed) for seed in ("large", "other"))
VALUES = {f"key:{number}": noise(len(LARGE), number) for number in range(20)}


def start(rig, servers, **settings):
    main = {"replicas": 2, "chunk_size": CHUNK, "health": QUICK_HEALTH, "hedge": "5s", **settings}
    if main["replicas"] == 1 or main.get("consistency") == "versioned":
        del main["hedge"]
    return Deployment(rig, pool(servers, **main)).start()


def connect(rig, servers, **settings):
    return rig.client(start(rig, servers, **settings).keyway)


def await_chunks(servers, number):
    wait_until(lambda: len(chunks_on(servers)) == number, f"{number} chunks")


def test_5_mb_pass_through_every_protocol_and_a_real_client(rig, pair, mode):
    keyway = start(rig, pair, chunk_size="512KiB", **mode).keyway
    real = Pymemcache((keyway.port.host, keyway.port.number), timeout=PATIENCE)
    rig.callback(real.close)
    for flags, (name, dialect) in enumerate(DIALECTS.items()):
        client, value = rig.client(keyway), name + HUGE
        assert dialect.store(client, Item("key", value, flags))
        item = dialect.read(client, "key")
        assert (digest(item.value), item.flags) == (digest(value), flags), name
    assert real.set("key", HUGE.encode("latin-1"), noreply=False)
    assert digest(real.get("key").decode("latin-1")) == digest(HUGE)
    assert rig.client(keyway).meta("mg key s") == f"HD s{len(HUGE)}"


def test_5_mb_read_back_whole_after_any_one_server_is_killed(rig):
    fleet = rig.fleet(3)
    keyway = start(rig, fleet, chunk_size="512KiB").keyway
    client = rig.client(keyway)
    client.fill({"key": HUGE})
    # Each read after the first also depends on the refill of the server before.
    for server in fleet:
        keyway.await_safe_to_restart()
        server.kill()
        assert digest(client.get("key")) == digest(HUGE), server.name
        server.start()


def test_a_value_over_max_value_is_refused_and_leaves_no_chunks(rig, pair):
    limits = {"limits": {"max_value": len(LARGE)}}
    client = rig.client(rig.keyway(pair, settings=limits, chunk_size=CHUNK, timeout="10s"))
    client.fill({"key": LARGE})
    assert client.set("key", f"{LARGE}+") == "SERVER_ERROR object too large for cache"
    assert client.get("key") is None
    await_chunks(pair, 0)


def test_full_servers_give_a_whole_value_or_a_miss(rig, consistency):
    fleet = rig.fleet(3, options=["--memory-limit=2"])
    client = connect(rig, fleet, chunk_size="16KiB", consistency=consistency)
    values = {f"key:{number}": noise(100_000, number) for number in range(60)}
    for key, value in values.items():
        client.fill({key: value})
    found = client.get_many(values)
    assert [key for key, value in found.items() if value != values[key]] == []
    assert 0 < len(found) < len(values)
    assert all(server.stat("evictions") for server in fleet)


@pytest.mark.threaded
def test_racing_writers_give_no_mixture_and_leave_only_the_last_chunks(rig, fleet, mode):
    proxies = [start(rig, fleet, **mode).keyway for _ in range(2)]
    values = [noise(len(LARGE), seed) for seed in range(4)]
    numbers = count()

    def write_and_read(client):
        value, seen = values[next(numbers)], set()
        for _ in range(25):
            client.fill({"key": value})
            seen.add(client.get("key"))
        return seen

    seen = set().union(*race(proxies * 2, write_and_read))
    assert seen - {None} <= set(values)
    assert rig.client(proxies[0]).get("key") in values
    await_chunks(fleet, CHUNKS * mode["replicas"])


def test_flags_and_lifetimes_are_kept_and_chunks_outlive_their_manifest(rig, pair, consistency):
    client = connect(rig, pair, consistency=consistency)

    def assert_lifetime(seconds):
        manifest = int(client.meta("mg key t").removeprefix("HD t"))
        assert seconds - PATIENCE < manifest <= seconds + 2
        for chunk in chunks_on(pair[:1]):
            assert seconds - PATIENCE < pair[0].lifetime(chunk) <= seconds + 12
            assert pair[0].lifetime(chunk) > pair[0].lifetime("key")

    client.fill({"key": LARGE}, flags=2**32 - 1, ttl=1000)
    assert_lifetime(1000)
    assert client.call("touch key 2000") == "TOUCHED"
    assert_lifetime(2000)
    assert client.fetch("gat 3000 key") == [Item("key", LARGE, 2**32 - 1)]
    assert_lifetime(3000)
    assert client.meta("mg key T500 s") == f"HD s{len(LARGE)}"
    assert_lifetime(500)
    assert client.call(f"touch key {int(client.stats()['time']) + 4000}") == "TOUCHED"
    assert_lifetime(4000)
    assert client.call("touch key 0") == "TOUCHED"
    assert [pair[0].lifetime(key) for key in ("key", *chunks_on(pair[:1]))] == [-1] * (1 + CHUNKS)
    assert client.call("touch key -1") == "TOUCHED"
    assert client.get("key") is None


def test_each_write_works_as_usual_and_leaves_only_the_chunks_in_use(rig, pair, mode):
    client = connect(rig, pair, **mode)

    def check(command, reply, left):
        assert (client.call(command), client.get("key")) == (reply, left), command[:20]
        await_chunks(pair, CHUNKS * mode["replicas"] if left in (LARGE, OTHER) else 0)

    check(storage("replace", "key", LARGE), "NOT_STORED", None)
    check(storage("cas", "key", LARGE, extra=1), "NOT_FOUND", None)
    check(storage("add", "key", LARGE), "STORED", LARGE)
    check(storage("add", "key", OTHER), "NOT_STORED", LARGE)
    check(storage("add", "key", "small"), "NOT_STORED", LARGE)
    check(storage("replace", "key", OTHER), "STORED", OTHER)
    token = client.gets("key").cas
    check(storage("cas", "key", LARGE, extra=token), "STORED", LARGE)
    check(storage("cas", "key", OTHER, extra=token), "EXISTS", LARGE)
    check(storage("cas", "key", "small", extra=token), "EXISTS", LARGE)
    for verb in ("append", "prepend"):
        refusal = "SERVER_ERROR cannot append or prepend to a chunked value"
        check(storage(verb, "key", "+"), refusal, LARGE)
    check("incr key 1", "CLIENT_ERROR cannot increment or decrement non-numeric value", LARGE)
    check(storage("cas", "key", "small", extra=client.gets("key").cas), "STORED", "small")
    check(storage("append", "key", "+"), "STORED", "small+")
    check(storage("set", "key", LARGE), "STORED", LARGE)
    check(storage("set", "key", "small"), "STORED", "small")
    for delete, reply in (("delete key", "DELETED"), ("md key", "HD")):
        check(storage("set", "key", OTHER), "STORED", OTHER)
        check(delete, reply, None)


@pytest.mark.threaded
def test_racing_cas_loops_on_a_chunked_value_lose_no_update(rig, pair, consistency):
    keyway, text = start(rig, pair, consistency=consistency).keyway, DIALECTS["text"]
    rig.client(keyway).fill({"key": LARGE})

    def has_extended(client):
        item = text.read(client, "key")  # A miss, if the value keeps being replaced.
        return item and text.store(client, replace(item, value=f"{item.value}+"))

    def extend(client):
        for _ in range(10):
            wait_until(lambda: has_extended(client), "a cas to succeed")

    in_parallel(keyway, 3, extend)
    assert rig.client(keyway).get("key") == LARGE + "+" * 30
    await_chunks(pair, 2 * CHUNKS)


def test_small_values_are_stored_byte_for_byte_unless_they_would_pass_for_a_manifest(rig, pair):
    client = connect(rig, pair)
    small = {f"size:{size}": noise(size) for size in (0, 1, 40, CHUNK)}
    small["lookalike"] = "\xfeKWC\0\0\0\1".ljust(40, "x")
    client.fill(small)
    assert [server.holds(small) for server in pair] == [small] * 2
    assert client.get_many(small) == small and chunks_on(pair) == []

    edges = {f"size:{size}": noise(size) for size in (CHUNK + 1, 2 * CHUNK, 2 * CHUNK + 1)}
    client.fill(edges)
    assert client.get_many(edges) == edges
    manifests = pair[0].holds(edges)
    assert {len(manifest) for manifest in manifests.values()} == {40}
    client.fill(manifests)
    assert client.get_many(edges) == manifests


def test_a_chunk_that_is_lost_on_every_copy_is_a_miss_and_add_then_works(rig, pair, consistency):
    client = connect(rig, pair, consistency=consistency)
    client.fill({"one": LARGE, "all": LARGE})
    chunks = chunks_on(pair[:1])
    of_all, of_one = chunks[:CHUNKS], chunks[CHUNKS:]
    for server, half in zip(pair, (of_one[::2], of_one[1::2])):
        replies = rig.client(server).pipeline([f"delete {key}" for key in (of_all[2], *half)])
        assert set(replies) == {"DELETED"}
    assert client.get_many(["one", "all"]) == {"one": LARGE}
    assert client.add("all", OTHER) == "STORED"
    assert client.get("all") == OTHER
    assert not set(of_all) & set(chunks_on(pair))


def test_a_chunk_whose_bytes_have_changed_is_a_miss(rig, pair):
    client = connect(rig, pair, replicas=1)
    client.fill({"key": LARGE})
    for server in pair:
        rig.client(server).fill(dict.fromkeys(chunks_on(pair)[:1], "x" * CHUNK))
    assert client.get("key") is None


def test_a_refill_restores_chunks_and_keys_lists_none(rig, fleet, consistency):
    site = start(rig, fleet, consistency=consistency)
    client = rig.client(site.keyway)
    client.fill(VALUES)
    held = chunks_on(fleet[:1]), fleet[0].holds(VALUES)
    site.keyway.await_safe_to_restart()
    fleet[0].restart()
    site.keyway.await_safe_to_restart()
    assert (chunks_on(fleet[:1]), fleet[0].holds(VALUES)) == held
    listing = run_command(rig.binary, "keys", site.path)
    assert (listing.stdout.splitlines(), listing.stderr) == (sorted(VALUES), "")
    fleet[1].kill()
    assert client.get_many(VALUES) == VALUES
    fleet[1].start()  # Or the drain would wait for it.


def test_a_resize_loses_no_value_during_the_warm_up(rig, fleet):
    site = start(rig, fleet[:2], replicas=1)
    client = rig.client(site.keyway)
    client.fill(VALUES)
    site.main.update(pool(fleet))
    site.reload()
    assert client.get_many(VALUES) == VALUES
    wait_until(lambda: chunks_on(fleet[2:]), "chunks to move")
    client.pipeline([f"delete {key}" for key in VALUES])
    assert client.get_many(VALUES) == {}


def test_a_sweep_removes_the_chunks_that_have_moved_and_no_others(rig, fleet, consistency):
    site = start(rig, fleet[:3], consistency=consistency, warmup="0")
    client = rig.client(site.keyway)
    client.fill(VALUES)
    # With one more server, every key keeps one of its two owners.
    site.main.update(pool(fleet))
    site.reload()
    wait_until(lambda: "a sweep has ended" in site.keyway.log(), "the sweep")
    owners = site.keyway.owners(set(chunks_on(fleet)))
    for server in fleet:
        assert [key for key in chunks_on([server]) if server.name not in owners[key]] == []
    assert client.get_many(VALUES) == VALUES


def test_a_rebalance_moves_chunks_to_a_new_layout(rig, fleet):
    site = start(rig, fleet[:2], consistency="versioned")
    rig.client(site.keyway).fill(VALUES)
    site.keyway.stop()
    site.main.update(pool(fleet), transition={"servers": site.main["servers"]}, **SETTLED)
    site.save()
    rebalance(site)
    assert len(chunks_on(fleet)) == 2 * CHUNKS * len(VALUES) and chunks_on(fleet[2:])
    del site.main["transition"]
    site.save()
    assert rig.client(site.start().keyway).get_many(VALUES) == VALUES


def test_a_proxy_without_the_setting_reads_chunked_values(rig, pair, mode):
    connect(rig, pair, **mode).fill({"key": LARGE}, flags=7)
    keyway = rig.keyway(pair, timeout="10s", **mode)
    for name, dialect in DIALECTS.items():
        item = dialect.read(rig.client(keyway), "key")
        assert (item.value, item.flags) == (LARGE, 7), name


def test_long_and_binary_keys_keep_their_chunks_apart(rig, pair, mode):
    keyway = start(rig, pair, **mode).keyway
    client, binary_client = rig.client(keyway), rig.client(keyway)
    long = {"k" * 249 + "a": LARGE, "k" * 249 + "b": OTHER}
    client.fill(long)
    assert client.get_many(long) == long

    odd = ["\0 \r\n\xff", " " * 186]
    for key in odd:
        word = base64.b64encode(key.encode("latin-1")).decode()
        assert client.call(f"ms {word} {len(LARGE)} b\r\n{LARGE}") == "HD"
        assert client.meta(f"mg {word} b v") == f"VA {len(LARGE)}|{LARGE}"
        assert DIALECTS["binary"].read(binary_client, key).value == LARGE
        assert DIALECTS["binary"].store(binary_client, Item(key, OTHER))
        assert client.meta(f"mg {word} b v") == f"VA {len(OTHER)}|{OTHER}"
        assert client.call(f"md {word} b") == "HD"
    await_chunks(pair, len(long) * CHUNKS * mode["replicas"])


def test_a_chunked_value_is_read_while_an_owner_is_stalled(rig, patient, pair_links):
    client = rig.client(patient(chunk_size="64KiB", hedge="auto"))
    client.fill({"key": HUGE[:1_000_000]})
    pair_links[0].stall()
    assert digest(client.get("key")) == digest(HUGE[:1_000_000])


@pytest.mark.capped
@pytest.mark.any_release
@pytest.mark.parametrize("form", ["multi-get", "pipeline"])
def test_clients_that_ask_for_many_huge_values_stay_within_the_memory_cap(rig, pair, form):
    limit, keys = 32 * MIB, [f"key:{number}" for number in range(20)]
    limits = {"limits": {"memory": limit}}
    keyway = rig.keyway(pair, settings=limits, chunk_size="512KiB", timeout="10s")
    footprint = Footprint(keyway)
    footprint.cap_growth(limit + 40 * MIB)
    writer, reader = rig.client(keyway), rig.client(keyway)
    for key in keys:
        writer.fill({key: HUGE})

    commands = [f"get {' '.join(keys)}"] if form == "multi-get" else [f"get {key}" for key in keys]
    reader.send(*commands)
    # The reader takes nothing until the proxy has had to hold replies for it.
    wait_until(lambda: keyway.metric("keyway_hits_total") > 0, "the first value")
    assert writer.set("small", "value") == "STORED"
    items = [item for _ in commands for item in reader.read_reply().items]
    assert [item.key for item in items if item.value == HUGE] == keys
    assert footprint.peak_resident() <= limit + 40 * MIB
