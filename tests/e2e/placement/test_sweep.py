"""What former owners still hold after a warm-up never comes back, and is removed."""

import pytest

from harness.deployment import Deployment, pool
from harness.editions import KEYS, edition
from harness.guarded import PASSWORD, USER, memcached_with, users_file
from harness.rebalance import SETTLED, rebalance
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until


def resize(site, servers):
    site.main["servers"] = [str(server.port) for server in servers]
    site.reload()


def cold_site(rig, servers, main=(), **settings):
    addresses = [str(server.port) for server in servers]
    main = {"servers": addresses, "timeout": "10s", "warmup": "0", **dict(main)}
    return Deployment(rig, main, **settings)


def retired_layouts(site):
    return site.keyway.metric("keyway_pool_retired_layouts")


def keys_of(site, name):
    return [key for key, owners in site.keyway.owners(KEYS).items() if owners == [name]]


def await_sweep(site):
    wait_until(lambda: "a sweep has ended" in site.keyway.log(), "the sweep")
    wait_until(lambda: retired_layouts(site) == 0, "the layout to be dropped")


def assert_growing_and_shrinking_brings_nothing_back(site, servers, in_between):
    client = site.rig.client(site.keyway)
    client.fill(edition("first"))
    resize(site, servers)
    in_between()
    client.fill(edition("second"))
    resize(site, servers[:-1])
    found = client.get_many(KEYS)
    assert len(found) > len(KEYS) / 3
    assert found == edition("second", found)


@pytest.mark.threaded
def test_a_second_resize_after_the_sweep_brings_no_old_value_back(rig, fleet, mode):
    site = cold_site(rig, fleet[:3], mode).start()
    assert_growing_and_shrinking_brings_nothing_back(site, fleet, lambda: await_sweep(site))


@pytest.mark.threaded
def test_writes_go_on_deleting_on_a_server_that_cannot_be_swept(rig, mode):
    servers = [memcached_with(rig, "-X") for _ in range(4)]
    site = cold_site(rig, servers[:3], mode).start()

    def await_warning():
        wait_until(lambda: f"cannot sweep server {servers[2].port}" in site.keyway.log(), "a try")
        assert retired_layouts(site) == 1

    assert_growing_and_shrinking_brings_nothing_back(site, servers, await_warning)


def test_marking_a_key_stale_deletes_what_awaits_a_sweep(rig):
    servers = [memcached_with(rig, "-X") for _ in range(2)]
    site = cold_site(rig, servers[:1]).start()
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    resize(site, servers)
    client.pipeline([f"md {key} I" for key in KEYS])
    left = rig.client(servers[0]).get_many(KEYS)
    assert set(left) == set(keys_of(site, str(servers[0].port))) != set(KEYS)


def test_a_sweep_logs_in(rig):
    servers = [memcached_with(rig, "-Y", users_file(rig)) for _ in range(3)]
    (rig.folder / "password").write_text(PASSWORD)
    auth = {"user": USER, "password_file": str(rig.folder / "password")}
    site = cold_site(rig, servers[:2], {"auth": auth}).start()
    assert_growing_and_shrinking_brings_nothing_back(site, servers, lambda: await_sweep(site))


def test_a_sweep_removes_only_what_this_pool_left_behind(rig, fleet):
    routes = [{"prefix": "other:", "pool": "other"}, {"pool": "main"}]
    site = Deployment(rig, pool(fleet[:2], warmup="0"), routes=routes)
    site.config["pools"]["other"] = pool(fleet[:1])
    client = rig.client(site.start().keyway)
    others = edition("first", [f"other:{number}" for number in range(100)])
    client.fill({**edition("first"), **others})
    never_here = edition("of another program", fleet[1].holds(KEYS))
    rig.client(fleet[0]).fill(never_here)

    site.main.update(pool(fleet[:3]))
    site.reload()
    await_sweep(site)
    staying = keys_of(site, fleet[0].name)
    assert fleet[0].holds([*KEYS, *others]) == {**edition("first", staying), **others, **never_here}


@pytest.mark.parametrize("tied", ["main", "other"])
def test_a_server_whose_keys_may_be_another_pools_is_not_swept(rig, fleet, tied):
    routes = [{"prefix": "other:", "pool": "other"}, {"pool": "main"}]
    site = cold_site(rig, fleet[:2], routes=routes)
    site.config["listen"] = [str(site.port), {"address": str(rig.port()), "pool": tied}]
    site.config["pools"]["other"] = {"servers": [f"localhost:{fleet[0].port.number}"]}
    site.start()
    others = edition("first", [f"its-own:{number}" for number in range(100)])
    rig.client(fleet[0]).fill(others)

    def await_warning():
        reason = f"{fleet[0].port} in pool main, so writes go on deleting there: pool other"
        wait_until(lambda: reason in site.keyway.log(), "the warning")

    assert_growing_and_shrinking_brings_nothing_back(site, fleet[:3], await_warning)
    assert fleet[0].holds(others) == others


def test_the_end_of_a_sweep_is_logged_for_its_pool_alone(rig, fleet):
    servers = [memcached_with(rig, "-X") for _ in range(2)]
    routes = [{"prefix": "other:", "pool": "other"}, {"pool": "main"}]
    site = cold_site(rig, servers[:1], routes=routes)
    site.config["pools"]["other"] = pool(fleet[:1], warmup="0")
    site.start().config["pools"]["other"].update(pool(fleet))
    resize(site, servers)
    wait_until(lambda: "a sweep has ended in pool other" in site.keyway.log(), "the sweep")
    assert "a sweep has ended in pool main" not in site.keyway.log()


def test_a_warning_comes_well_before_unswept_layouts_are_merged(rig):
    servers = [memcached_with(rig, "-X") for _ in range(2)]
    site = cold_site(rig, servers).start()
    for points in range(1, 10):
        assert "await a sweep" not in site.keyway.log()
        site.main["points"] = points
        site.reload()
    wait_until(lambda: "pool main has 9 layouts that await a sweep" in site.keyway.log(), "it")


def test_a_server_that_awaits_a_sweep_can_stand_in(rig, consistency):
    old, new = memcached_with(rig, "-X"), rig.memcached("new")
    site = cold_site(rig, [old], {"consistency": consistency, "health": QUICK_HEALTH}).start()
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    resize(site, [old, new])
    moved = keys_of(site, str(new.port))
    new.kill()
    wait_until(lambda: site.servers()[1]["state"] == "down", "the server to be down")
    assert client.get_many(moved) == {}
    client.fill(edition("second", moved))
    assert moved and client.get_many(moved) == edition("second", moved)


@pytest.mark.parametrize("before, after", [("127.0.0.1", "localhost"), ("localhost", "127.0.0.1")])
def test_a_server_that_returns_under_another_spelling_is_flushed(rig, fleet, before, after):
    site = cold_site(rig, fleet[:1], {"health": QUICK_HEALTH})
    site.main["servers"].append({"address": f"{before}:{fleet[1].port.number}", "name": "b"})
    client = rig.client(site.start().keyway)
    client.fill(edition("first"))
    resize(site, fleet[:1])
    await_sweep(site)
    client.fill(edition("second"))
    site.main["servers"].append({"address": f"{after}:{fleet[1].port.number}", "name": "b"})
    site.reload()
    wait_until(lambda: fleet[1].stat("cmd_flush") == 1, "the flush")
    found = client.get_many(KEYS)
    assert found and found == edition("second", found)


def test_a_sweep_ends_though_another_program_stores_what_it_deletes(rig, fleet):
    site = Deployment(rig, pool(fleet[:1], warmup="0")).start()
    direct = rig.client(fleet[0])
    values = {str(number).ljust(250, "."): "" for number in range(40_000)}
    direct.fill(values)
    site.main["servers"] += pool(fleet[1:2])["servers"]
    site.main["servers"][1]["weight"] = 100
    site.reload()

    def has_ended():
        direct.fill(values)
        return retired_layouts(site) == 0

    wait_until(has_ended, "the sweep")


def test_more_leftovers_than_one_listing_holds_are_all_removed(rig, fleet):
    site = Deployment(rig, pool(fleet[:1], warmup="0"), limits={"repair_rate": 1_000_000}).start()
    rig.client(fleet[0]).fill({str(number).ljust(250, "."): "" for number in range(20_000)})
    site.main["servers"] += pool(fleet[1:2])["servers"]
    site.main["servers"][1]["weight"] = 100
    site.reload()
    await_sweep(site)
    assert 0 < fleet[0].stat("curr_items") < 1000


@pytest.mark.parametrize("sweep, options", [(True, ["-X"]), (False, [])], ids=["cannot", "off"])
def test_layouts_that_are_never_swept_cost_no_flush_and_no_old_value(rig, sweep, options):
    servers = rig.fleet(4, options=options)
    site = cold_site(rig, servers, {"sweep": sweep}).start()
    client = rig.client(site.keyway)
    theirs = edition("of another program", [f"theirs:{number}" for number in range(100)])
    rig.client(servers[0]).fill(theirs)
    client.fill(edition("first"))
    for points in range(1, 21):
        site.main["points"] = points
        site.reload()
    assert retired_layouts(site) == 16
    client.fill(edition("second"))
    del site.main["points"]
    site.reload()
    found = client.get_many(KEYS)
    assert found and found == edition("second", found)
    assert servers[0].holds(theirs) == theirs
    assert [server.stat("cmd_flush") for server in servers] == [0] * 4


def test_rebalance_leaves_leftovers_alone_where_sweeps_are_off(rig, fleet):
    rig.client(fleet[0]).fill(edition("of another program"))
    counts = rebalance(Deployment(rig, pool(fleet, sweep=False, **SETTLED)))
    assert counts["removed"] == 0 < counts["skipped"]
    assert fleet[0].holds(KEYS) == edition("of another program")
