"""One server under two addresses, or in two pools, is known to be one."""

from contextlib import closing

import pytest

from harness.client import Client
from harness.complainer import Complainer
from harness.deployment import Deployment, pool
from harness.editions import KEYS, edition
from harness.keyway import run_command
from harness.memcached import memcached_command
from harness.ports import Port
from harness.rebalance import SETTLED, totals
from harness.records import records
from harness.rig import QUICK_HEALTH, entry
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded


def alias_of(rig, server):
    (relay,) = rig.relays([server])
    relay.name = f"{server.name}-again"
    return relay


def await_sweeps(site):
    wait_until(lambda: site.keyway.metric("keyway_pool_retired_layouts") == 0, "the sweep")


def await_alias(site):
    wait_until(lambda: any(server["alias_of"] for server in site.servers()), "the alias")


def test_a_name_with_an_a_and_an_aaaa_record_loses_no_key_to_rebalance(rig, hosts):
    port = rig.port()
    second = rig.enter_context(closing(Port("::1", port.number)))
    rig.process([*memcached_command(port), f"--listen={second}"], port)
    hosts.publish({"cache.test": [port.host, second.host]})
    main = {"servers": f"dns:cache.test:{port.number}", "timeout": "10s", **SETTLED}
    site = Deployment(rig, main).start(hosts.launcher)
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    result = run_command(*hosts.launcher, rig.binary, "rebalance", "-c", site.path)
    assert totals(result.stdout)["in place"] == len(KEYS)
    assert client.get_many(KEYS) == edition("first")
    wait_until(lambda: "are the same server" in site.keyway.log(), "the warning")


def test_rebalance_refuses_a_server_that_is_also_listed_behind_a_relay(rig):
    server = rig.memcached("a")
    rig.client(server).fill(edition("first"))
    path = Deployment(rig, pool([server, alias_of(rig, server)], **SETTLED)).save()
    result = run_command(rig.binary, "rebalance", "-c", path)
    assert result.returncode == 1 and "are the same server" in result.stderr
    assert server.holds(KEYS) == edition("first") and server.stat("curr_items") == len(KEYS)


def test_servers_that_describe_themselves_alike_are_told_apart(rig):
    def same_process(line):
        stats = b"STAT pid 1\r\nSTAT uptime 5\r\nSTAT time 1800000000\r\nEND\r\n"
        return stats if line == b"stats\r\n" else None

    servers = rig.fleet(2)
    pods = [
        rig.enter_context(closing(Complainer(each, rig.port(), same_process))) for each in servers
    ]
    site = Deployment(rig, pool(pods, replicas=2)).start()
    wait_until(lambda: all(each.stat("delete_hits") for each in servers), "the test key to go")
    site.reload()
    assert [server["alias_of"] for server in site.servers()] == [None, None]
    assert [server.keys() - records(server, "marker") for server in servers] == [set(), set()]


def test_a_sweep_takes_no_key_of_an_alias_for_a_leftover(rig):
    server = rig.memcached("a")
    site = Deployment(rig, pool([server], warmup="0")).start()
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    site.main["servers"].append(entry(alias_of(rig, server)))
    site.reload()
    await_sweeps(site)
    assert client.get_many(KEYS) == edition("first")


def test_a_move_to_another_address_of_a_server_deletes_no_write(rig, consistency):
    server = rig.memcached("a")
    site = Deployment(rig, pool([server], consistency=consistency)).start()
    site.main["servers"] = [entry(alias_of(rig, server))]
    site.reload()
    await_alias(site)
    site.reload()  # By its end, every thread knows.
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    assert client.get_many(KEYS) == edition("first")


def test_an_address_that_comes_and_goes_costs_no_flush_and_no_old_value(rig):
    first, second = rig.fleet(2)
    both = [entry(first), entry(second)]
    every = [*both, entry(alias_of(rig, first))]
    site = Deployment(rig, {"servers": every, "timeout": "10s", "warmup": "0"}).start()
    await_alias(site)
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    site.main["servers"] = both
    site.reload()
    await_sweeps(site)
    client.fill(edition("second"))
    kept = first.holds(KEYS)
    site.main["servers"] = every
    site.reload()
    await_sweeps(site)
    assert kept and client.get_many(kept) == kept == edition("second", kept)
    found = client.get_many(KEYS)
    assert found == edition("second", found)
    assert first.stat("cmd_flush") == 0


@pytest.mark.parametrize("keeps_its_address", [True, False])
def test_a_server_that_returns_under_two_addresses_is_cleared_for_both(rig, keeps_its_address):
    first, second = rig.fleet(2)
    site = Deployment(rig, pool([first, alias_of(rig, first)], warmup="0")).start()
    client = rig.client(site.keyway)
    await_alias(site)
    client.fill(edition("first"))

    # An alias shows only once every server has been identified, and so the departure noticed.
    site.main["servers"] = [entry(second), entry(alias_of(rig, second))]
    site.reload()
    await_alias(site)
    client.fill(edition("second"))

    back = first if keeps_its_address else rig.relays([first])[0]
    site.main["servers"] = [entry(back), entry(alias_of(rig, first))]
    site.reload()
    await_alias(site)
    wait_until(lambda: site.keyway.metric("keyway_journal_flush_owed") == 0, "the flush")
    assert client.get_many(KEYS) == {}


def test_a_server_that_returns_to_one_pool_keeps_the_keys_of_another(rig):
    first, second = rig.fleet(2)
    routes = [{"prefix": "other:", "pool": "other"}, {"pool": "main"}]
    site = Deployment(rig, pool([first, second], warmup="0"), routes=routes)
    site.config["pools"]["other"] = pool([second])
    client = rig.client(site.start().keyway)
    others = edition("first", [f"other:{number}" for number in range(100)])
    client.fill({**edition("first"), **others})
    site.main["servers"].pop()
    site.reload()
    client.fill(edition("second"))
    site.main["servers"].append(entry(second))
    site.reload()
    assert client.get_many(others) == others
    wait_until(lambda: site.keyway.metric("keyway_journal_flush_owed") == 0, "the server")
    found = client.get_many([*KEYS, *others])
    assert found == {**edition("second", found), **others}


def two_pools(rig, links, other_links=None, **settings):
    """Each with a listener of its own, as twemproxy has it."""
    site, second = Deployment(rig, {**pool(links), **settings}), rig.port()
    site.config["pools"]["other"] = {**pool(other_links or links), **settings}
    site.config["listen"] = [
        {"address": str(site.port), "pool": "main"}, {"address": str(second), "pool": "other"}
    ]
    site.start()
    return site, rig.client(site.keyway), rig.enter_context(Client(second))


@pytest.mark.parametrize("replicas", [1, 2])
@pytest.mark.parametrize("spelling", ["same-address", "relay"])
def test_a_write_that_a_server_missed_through_one_pool_holds_for_the_other(rig, spelling, replicas):
    servers = rig.fleet(3)
    links = rig.relays(servers)
    # The second pool never finds the server down, and so never lets it settle.
    site, one, other = two_pools(
        rig, links, servers if spelling == "relay" else links,
        replicas=replicas, health={"interval": "1h", "failures": 1000},
    )
    if spelling == "relay":
        wait_until(lambda: all(each.stat("delete_hits") for each in servers), "alias detection")
        site.reload()
    one.fill(edition("old"))
    links[0].cut()
    one.fill(edition("new"))
    links[0].mend()
    # Only the cut server has these keys, so a hit shows that the second pool reads there again.
    signs = edition("first", [f"sign:{number}" for number in range(50)])
    rig.client(servers[0]).fill(signs)
    wait_until(lambda: other.get_many(list(signs)), "the connection")
    found = other.get_many(KEYS)
    assert found == edition("new", KEYS if replicas == 2 else found)


def test_a_write_through_one_pool_ends_what_the_other_has_on_a_stand_in(rig):
    servers = rig.fleet(2)
    links = rig.relays(servers)
    site, one, other = two_pools(rig, links, servers, health=QUICK_HEALTH)
    wait_until(lambda: all(each.stat("delete_hits") for each in servers), "alias detection")
    site.reload()
    links[0].cut()
    one.fill(edition("old"))
    assert site.keyway.metric("keyway_pool_stand_in_keys") > 0
    other.fill(edition("new"))
    found = one.get_many(KEYS)
    assert found == edition("new", found)


def test_two_pools_with_one_layout_are_both_swept(rig, fleet):
    site, one, other = two_pools(rig, fleet[:3], warmup="0")
    one.fill(edition("first"))
    for each in site.config["pools"].values():
        each["servers"].append(entry(fleet[3]))
    site.reload()
    await_sweeps(site)
    assert set(other.get_many(KEYS)) == set().union(*(server.has(KEYS) for server in fleet))


def test_a_renamed_pool_still_purges_what_a_server_missed(rig, fleet, links):
    site = Deployment(rig, pool(links, replicas=2, health=QUICK_HEALTH)).start()
    client = rig.client(site.keyway)
    client.fill(edition("old"))
    links[0].cut()
    client.fill(edition("new"))
    site.config["pools"] = {"renamed": site.main}
    site.reload()
    links[0].mend()
    wait_until(lambda: "old" not in " ".join(fleet[0].holds(KEYS).values()), "the purge")
    assert client.get_many(KEYS) == edition("new")


@pytest.mark.parametrize("change", ["address", "pool name"])
def test_a_server_that_returns_is_flushed_though_it_has_another(rig, change):
    servers = rig.fleet(2)
    site = Deployment(rig, pool(servers, warmup="0")).start()
    client, main = rig.client(site.keyway), site.main
    began = servers[1].stat("uptime")
    client.fill(edition("old"))
    wait_until(lambda: servers[1].stat("uptime") > began + 1, "alias detection")
    main["servers"].pop()
    site.reload()
    client.fill(edition("new"))
    wait_until(lambda: "a sweep has ended" in site.keyway.log(), "the departure")
    if change == "pool name":
        site.config["pools"] = {"renamed": main}
        site.reload()
    main["servers"].append(entry(*(rig.relays if change == "address" else list)(servers[1:])))
    site.reload()
    wait_until(lambda: not servers[1].has(KEYS), "the flush")
    assert servers[0].stat("cmd_flush") == 0


def test_a_pool_that_is_renamed_and_named_back_loses_no_key(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    client, main = rig.client(site.keyway), site.main
    client.fill(edition("first"))
    for name in ("renamed", "main", "renamed"):
        began = fleet[0].stat("uptime")
        site.config["pools"] = {name: main}
        site.reload()
        wait_until(lambda: fleet[0].stat("uptime") > began + 1, "alias detection")
    assert client.get_many(KEYS) == edition("first")
