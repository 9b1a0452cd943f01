"""`keyway rebalance` puts each key where it belongs."""

import base64
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.client import storage
from harness.deployment import Deployment, pool
from harness.keyway import run_command
from harness.rebalance import SETTLED, rebalance
from harness.records import await_markers
from harness.rig import entry
from harness.traffic import Traffic
from harness.waiting import wait_until

VALUES = {f"key:{number}": f"value {number}" for number in range(300)}


def contents(fleet, keys=VALUES):
    return [server.holds(keys) for server in fleet]


def wipe(server):
    with server.client() as client:
        assert client.call("flush_all") == "OK"


def test_after_a_wipe_and_a_rebalance_any_other_server_can_die(rig, fleet, links, consistency):
    main = pool(links, replicas=2, consistency=consistency, refill=False, **SETTLED)
    site = Deployment(rig, main).start()
    rig.client(site.keyway).fill(VALUES, flags=7, ttl=1000)
    whole = contents(fleet)
    fleet[0].restart()

    assert rebalance(site, "--dry-run")["restored"] == len(whole[0])
    assert fleet[0].holds(VALUES) == {}
    assert rebalance(site)["restored"] == len(whole[0])
    assert contents(fleet) == whole
    key = next(iter(whole[0]))
    assert rig.client(fleet[0]).gets(key).flags == 7
    assert 950 < fleet[0].lifetime(key) <= 1001
    assert rebalance(site)["in place"] == 2 * len(VALUES)

    for victim in links[1:]:
        # A proxy of its own each time, which has no memory of the outage before.
        reader = Deployment(rig, site.main).start()
        victim.cut()
        assert rig.client(reader.keyway).get_many(VALUES) == VALUES
        reader.keyway.stop()
        victim.mend()


def test_a_copy_that_a_repair_has_just_made_is_copied_on_once_its_note_ends(rig, fleet):
    site = Deployment(rig, pool(fleet[:2], replicas=2, health={"settle": "0", "interval": "100ms"}))
    rig.client(fleet[0]).set("key", "value")
    assert rebalance(site)["restored"] == 1
    assert rig.client(fleet[0]).call("delete key") == "DELETED"
    assert rebalance(site)["restored"] == 1
    assert contents(fleet[:2], ["key"]) == [{"key": "value"}] * 2


def test_odd_keys_and_lifetimes_are_restored(rig, fleet):
    keys = [b"100%25+/=&", b"\x00 \r\n\xff", "ключ".encode(), b"\xff" * 186]
    words = [base64.b64encode(key).decode() for key in keys]
    source, target = (rig.client(server) for server in fleet[:2])
    for word in words:
        assert source.call(f"ms {word} 1 b F4294967295\r\nv") == "HD"
    source.set("\xfe" * 250, "v" * 900_000)
    source.set("distant", "v", ttl=int(source.stats()["time"]) + 90 * 86400)

    site = Deployment(rig, pool(fleet[:2], replicas=2, **SETTLED))
    assert rebalance(site)["restored"] == 6
    assert [target.call(f"mg {word} b f t") for word in words] == ["HD f4294967295 t-1"] * 4
    assert target.get("\xfe" * 250) == "v" * 900_000
    assert 0 <= 90 * 86400 - fleet[1].lifetime("distant") < 60


def test_a_leftover_is_removed_and_never_copied(rig, fleet, mode):
    site = Deployment(rig, pool(fleet, **mode, **SETTLED)).start()
    owners = site.keyway.owners(VALUES)
    strays = [key for key in VALUES if fleet[0].name not in owners[key]]
    rig.client(site.keyway).fill({key: VALUES[key] for key in strays[::2]})
    before = contents(fleet)
    rig.client(fleet[0]).fill(dict.fromkeys(strays, "stale"))

    assert rebalance(site, "--dry-run")["removed"] == len(fleet[0].holds(strays)) == len(strays)
    assert rebalance(site)["removed"] == len(strays)
    assert contents(fleet) == before


def test_the_newest_version_wins_and_a_tombstone_is_a_version(rig, fleet):
    site = Deployment(rig, pool(fleet[:2], replicas=2, consistency="versioned", **SETTLED)).start()
    client, keys = rig.client(site.keyway), ["changed", "deleted"]
    client.fill(dict.fromkeys(keys, "old"))
    old = fleet[0].holds(keys)
    client.set("changed", "new")
    client.call("delete deleted")
    new = fleet[1].holds(keys)
    rig.client(fleet[0]).fill(old)
    assert rebalance(site)["restored"] == 2
    assert contents(fleet[:2], keys) == [new, new]


def test_keys_move_from_the_transition_to_their_owners(rig, fleet, mode):
    site = Deployment(rig, pool(fleet, warmup="0", **mode, **SETTLED)).start()
    client = rig.client(site.keyway)
    client.fill(VALUES)
    leaving = len(fleet[3].holds(VALUES))
    site.main.update(pool(fleet[:3], transition={"servers": [entry(each) for each in fleet]}))
    site.reload()

    assert rebalance(site, "--dry-run")["moved"] == rebalance(site)["moved"] == leaving
    assert fleet[3].holds(VALUES) == {}
    assert sum(map(len, contents(fleet))) == mode["replicas"] * len(VALUES)
    del site.main["transition"]
    site.reload()
    assert client.get_many(VALUES) == VALUES


def test_what_a_warm_up_still_reads_is_left_alone(rig, fleet):
    site = Deployment(rig, pool(fleet[:3], **SETTLED)).start()
    client = rig.client(site.keyway)
    client.fill(VALUES)
    site.main["servers"].append(entry(fleet[3]))
    site.reload()
    result = run_command(rig.binary, "rebalance", "-c", site.path)
    assert re.search(r"pool main warms up for another \d+ s", result.stderr)
    assert client.get_many(VALUES) == VALUES


def test_pools_that_share_a_server_keep_their_keys_until_a_route_goes(rig, fleet):
    site = Deployment(rig, pool(fleet[:2], **SETTLED))
    site.config["pools"]["other"] = pool(fleet[1:3], replicas=2, refill=False, **SETTLED)
    site.config["pools"]["other"]["servers"][0]["address"] = f"localhost:{fleet[1].port.number}"
    site.config["routes"] = [{"pool": "main"}, {"prefix": "key:1", "pool": "other"}]
    rig.client(site.start().keyway).fill(VALUES)
    before = contents(fleet)
    wipe(fleet[2])
    assert rebalance(site, "--pool", "main")["restored"] == 0
    assert rebalance(site)["restored"] == len(before[2])
    assert contents(fleet) == before

    site.config["routes"][1]["prefix"] = "key:10"
    site.reload()
    rebalance(site)
    assert set(fleet[2].holds(VALUES)) == {key for key in VALUES if key.startswith("key:10")}


@pytest.mark.threaded
@pytest.mark.parametrize("change", ["wipe", "move"])
def test_no_write_or_delete_is_undone_under_traffic(rig, fleet, consistency, change):
    replicas = 2 if change == "wipe" else 1
    settings = pool(fleet[:2], replicas=replicas, consistency=consistency, warmup="0", **SETTLED)
    site = Deployment(rig, {**settings, "refill": False}).start()
    client = rig.client(site.keyway)
    expected = {f"key:{number}": "old" for number in range(2000)}
    client.fill(expected)
    keys = list(expected)

    with Traffic(site.keyway, clients=2) as traffic, ThreadPoolExecutor() as executor:
        if change == "wipe":
            wipe(fleet[0])
        else:
            old = site.main["servers"]
            site.main.update(servers=[entry(fleet[2])], transition={"servers": old})
            site.reload()
        run = executor.submit(rebalance, site, "--rate", 5000)
        wait_until(lambda: any(each.holds(keys[:200]) for each in (fleet[0], fleet[2])), "a start")
        for doomed, changed in zip(keys[::3], keys[1::3]):
            client.pipeline([f"delete {doomed}", storage("set", changed, "new")])
            del expected[doomed]
            expected[changed] = "new"
        summary = run.result()
    assert summary["restored"] + summary["moved"] > 0
    assert traffic.problems == []
    assert client.get_many(keys) == expected


@pytest.mark.parametrize("late", ["owner", "former owner"])
def test_a_delete_that_is_late_at_the_source_is_not_undone(rig, fleet, links, late):
    def layout(source, target):
        if late == "owner":
            return pool([source, target], replicas=2, refill=False)
        return pool([target], transition={"servers": [entry(source)]})

    client = rig.client(Deployment(rig, layout(links[0], fleet[1])).start().keyway)
    rig.client(fleet[0]).set("key", "deleted")
    links[0].stall()
    client.send("delete key")
    wait_until(lambda: links[0].has_seen(" key\r\n"), "the delete to be on its way")

    site = Deployment(rig, {**layout(*fleet[:2]), "health": {"settle": "0"}})
    await_markers(fleet[1:2])
    stored = fleet[1].stat("total_items")
    with ThreadPoolExecutor() as executor:
        run = executor.submit(rebalance, site)
        wait_until(lambda: fleet[1].stat("total_items") > stored, "the copy")
        links[0].mend()
        client.read_line()
        run.result()
    assert contents(fleet, ["key"]) == [{}] * 4
