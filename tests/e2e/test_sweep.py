"""What former owners still hold after a warm-up never comes back, and is removed."""

import pytest

from harness.deployment import Deployment, pool
from harness.editions import KEYS, edition
from harness.guarded import PASSWORD, USER, memcached_with, users_file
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
    foreign = edition("of another program", fleet[1].holds(KEYS))
    rig.client(fleet[0]).fill(foreign)

    site.main.update(pool(fleet[:3]))
    site.reload()
    await_sweep(site)
    staying = [key for key, owners in site.keyway.owners(KEYS).items() if owners == [fleet[0].name]]
    assert fleet[0].holds([*KEYS, *others]) == {**edition("first", staying), **others, **foreign}


def test_more_leftovers_than_one_listing_holds_are_all_removed(rig, fleet):
    site = Deployment(rig, pool(fleet[:1], warmup="0"), limits={"repair_rate": 1_000_000}).start()
    rig.client(fleet[0]).fill({str(number).ljust(250, "."): "" for number in range(20_000)})
    site.main["servers"] += pool(fleet[1:2])["servers"]
    site.main["servers"][1]["weight"] = 100
    site.reload()
    await_sweep(site)
    assert 0 < fleet[0].stat("curr_items") < 1000
