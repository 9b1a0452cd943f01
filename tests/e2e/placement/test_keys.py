"""`keyway keys`, and the tools that ask one memcached for its keys."""

import signal
import subprocess

import pytest

from harness.deployment import Deployment, pool
from harness.keyway import run_command
from harness.waiting import PATIENCE

KEYS = sorted(f"{kind}:{number}" for kind in ("user", "page") for number in range(300))


def filled(rig, main, **settings):
    site = Deployment(rig, main, **settings).start()
    rig.client(site.keyway).fill({key: "value" for key in KEYS})
    return site


def listed(rig, site, *options):
    result = run_command(rig.binary, "keys", "-c", site.path, *options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.splitlines()


def test_each_live_key_is_listed_once(rig, fleet, mode):
    site = filled(rig, pool(fleet, **mode))
    client = rig.client(site.keyway)
    assert client.set("empty", "") == client.set("é\x1b", "x") == "STORED"
    assert client.set("expired", "x", ttl=-1) == "STORED"
    assert set(client.pipeline([f"delete {key}" for key in KEYS[::3]])) == {"DELETED"}

    live = sorted(set(KEYS) - set(KEYS[::3]))
    assert listed(rig, site) == ["empty", *live, r"\xe9\x1b"]
    assert listed(rig, site, "--prefix", "user:1") == [k for k in live if k.startswith("user:1")]


def test_a_key_is_listed_whichever_owner_has_it_and_nothing_is_changed(rig, fleet, consistency):
    site = filled(rig, pool(fleet, replicas=2, consistency=consistency))
    site.keyway.stop()
    fleet[0].restart()
    assert listed(rig, site) == KEYS
    assert fleet[0].has(KEYS) == set()
    with fleet[1].client() as direct:
        unread = direct.pipeline([f"mg {key} h u" for key in KEYS])
    assert set(unread) == {"HD h0", "EN"}


def test_a_copy_that_missed_a_delete_does_not_bring_a_versioned_key_back(rig, fleet):
    site = filled(rig, pool(fleet, replicas=2, consistency="versioned"))
    key = next(iter(fleet[0].has(KEYS)))
    old = fleet[0].holds([key])
    assert rig.client(site.keyway).call(f"delete {key}") == "DELETED"
    rig.client(fleet[0]).fill(old)
    assert set(KEYS) - set(listed(rig, site)) == {key}


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_a_dead_server_is_named_and_the_other_copies_are_listed(rig, fleet, consistency, fault):
    site = filled(rig, pool(fleet, replicas=2, consistency=consistency, timeout="1h"))
    site.keyway.stop()
    getattr(fleet[0], fault)()
    result = run_command(rig.binary, "keys", site.path)
    assert (result.returncode, result.stdout.splitlines()) == (1, KEYS)
    assert "server cache0 in pool main" in result.stderr and "may be missing" in result.stderr


def test_leftovers_and_other_pools_keys_are_left_out(rig, fleet):
    routes = [{"prefix": "page:", "pool": "pages"}, {"pool": "main"}]
    pools = {"main": pool(fleet[:3]), "pages": pool(fleet[1:])}
    site = filled(rig, None, pools=pools, routes=routes)
    assert listed(rig, site) == KEYS
    assert listed(rig, site, "--pool", "pages") == [k for k in KEYS if k.startswith("page:")]

    rig.client(fleet[0]).fill({"page:unreachable": "x"})
    result = run_command(rig.binary, "keys", site.path)
    assert (result.returncode, result.stdout.splitlines()) == (0, KEYS)
    assert "left out 1 item(s)" in result.stderr


def test_full_servers_list_what_they_still_hold(rig):
    fleet = rig.fleet(3, options=["--memory-limit=2"])
    site = Deployment(rig, pool(fleet, replicas=2)).start()
    keys = [f"key:{number}" for number in range(8000)]
    rig.client(site.keyway).fill({key: "x" * 1000 for key in keys})
    held = set().union(*(server.has(keys) for server in fleet))
    assert 0 < len(held) < len(keys)
    assert listed(rig, site) == sorted(held)


def test_a_reader_that_stops_early_causes_no_message(rig, fleet):
    site = filled(rig, pool(fleet))
    command = [rig.binary, "keys", site.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as lister:
        lister.stdout.close()
        assert (lister.stderr.read(), lister.wait(PATIENCE)) == (b"", -signal.SIGPIPE)


@pytest.mark.any_release
def test_tools_that_list_one_servers_keys_end_at_once(rig, fleet):
    site = filled(rig, pool(fleet))
    for mode in ("dump", "keys"):
        tool = run_command("/usr/share/memcached/scripts/memcached-tool", site.port, mode)
        assert "user:" not in tool.stdout
    assert run_command("memcdump", f"--servers={site.port}").returncode == 1

    refusal = "CLIENT_ERROR this is a proxy; list its servers' keys with `keyway keys`"
    assert rig.client(site.keyway).call("stats cachedump 1 0") == refusal
    for command in ("metadump all", "mgdump hash"):
        client = rig.client(site.keyway)
        client.send("mn", f"lru_crawler {command}")
        assert client.read_until_closed() == f"MN\r\n{refusal}\r\n"
