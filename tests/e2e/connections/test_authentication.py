"""Logins from clients and towards servers, and where passwords must not appear."""

import json

import pytest

from harness import binary as packets
from harness.binary import Op, Packet, Status
from harness.client import storage
from harness.deployment import Deployment
from harness.guarded import PASSWORD, USER, memcached_with, sasl_memcached, users_file
from harness.keyway import run_command
from harness.waiting import wait_until

WRONG_PASSWORD = "n0t-the-0ne"
WRONG_LOGINS = [
    (USER, WRONG_PASSWORD),
    (USER, PASSWORD[:-1]),
    (USER, PASSWORD + "x"),
    ("other", PASSWORD),
    ("nobody", PASSWORD),
]
TALKATIVE = {"log": {"level": "debug", "slow": "1ms"}}


def text_login(client, user, password):
    return client.call(storage("set", "login", f"{user} {password}"))


def sasl_login(client, user, password):
    return packets.call(client, Packet(Op.SASL_AUTH, b"PLAIN", f"\0{user}\0{password}".encode()))


def assert_keeps_secrets(keyway):
    pages = [keyway.http(path) for path in ("/status", "/metrics")]
    assert [status for status, _ in pages] == [200, 200]
    for text in (keyway.log(), *(body for _, body in pages)):
        assert PASSWORD not in text and WRONG_PASSWORD not in text


@pytest.fixture
def guarded(rig, links):
    port = rig.port()
    listen = {"address": str(port), "auth": {"file": users_file(rig)}}
    keyway = rig.keyway(links, port=port, settings={"listen": listen, **TALKATIVE}, timeout="10s")
    yield keyway
    assert_keeps_secrets(keyway)
    assert not any(link.has_seen(text) for link in links for text in ("early", PASSWORD, "flush"))


def test_a_text_client_is_served_only_after_its_login_as_by_memcached(rig, guarded):
    client, bare = rig.client(guarded), rig.client(memcached_with(rig, "-Y", users_file(rig)))
    for command in ("get early", "mg early v", "delete early", "flush_all", "stats", "version"):
        assert client.call(command) == bare.call(command) == "CLIENT_ERROR unauthenticated"
    for login in WRONG_LOGINS:
        refusal = text_login(client, *login)
        assert refusal == text_login(bare, *login) == "CLIENT_ERROR authentication failure"
        assert client.call("get early") == "CLIENT_ERROR unauthenticated"

    steps = [storage("set", "login", f"{USER} {PASSWORD}"), storage("set", "key", "value")]
    assert client.pipeline(steps) == ["STORED", "STORED"]
    assert client.get_many(["login", "key"]) == {"key": "value"}
    assert rig.client(guarded).call("get key") == "CLIENT_ERROR unauthenticated"


def test_a_binary_client_is_served_only_after_its_login(rig, guarded):
    early = [Packet(Op.GETQ, b"early"), packets.store(b"early", b"v"), Packet(Op.FLUSH)]
    for request, login in zip([*early, Packet(Op.STAT), Packet(Op.NOOP)], WRONG_LOGINS):
        for tries_first in (False, True):
            client = rig.client(guarded)
            if tries_first:
                assert sasl_login(client, *login).status == Status.AUTH_ERROR
            assert packets.call(client, request).status == Status.AUTH_ERROR
            assert client.read_until_closed() == ""

    client = rig.client(guarded)
    assert packets.call(client, Packet(Op.SASL_LIST)).value == b"PLAIN"
    assert sasl_login(client, USER, PASSWORD).status == Status.OK
    assert packets.call(client, packets.store(b"key", b"value")).status == Status.OK


def test_guessing_costs_the_connection(rig, guarded):
    client = rig.client(guarded)
    with pytest.raises(ConnectionError):
        for _ in range(200):
            assert text_login(client, USER, WRONG_PASSWORD).startswith("CLIENT_ERROR")


def guarded_servers(rig, protocol, count):
    if protocol == "sasl":
        return [sasl_memcached(rig) for _ in range(count)]
    return [memcached_with(rig, "-Y", users_file(rig)) for _ in range(count)]


def in_front_of(rig, servers, auth, **pool):
    addresses = [{"address": str(server.port)} for server in servers]
    auth = {"user": USER, **auth}
    return rig.keyway(addresses, auth=auth, settings=TALKATIVE, timeout="10s", **pool)


@pytest.mark.parametrize("protocol", ["text", "sasl"])
def test_keyway_logs_in_to_servers(rig, monkeypatch, protocol, mode):
    monkeypatch.setenv("CACHE_PASSWORD", PASSWORD)
    servers = guarded_servers(rig, protocol, 2)
    auth = {"protocol": protocol, "password_env": "CACHE_PASSWORD"}
    keyway = in_front_of(rig, servers, auth, **mode)
    keyway.await_servers_up(2)
    client = rig.client(keyway)
    values = {f"key:{number}": str(number) for number in range(20)}
    client.fill(values)
    assert client.get_many([*values, "keyway:login"]) == values
    assert client.stats()["curr_items"] == str(len(values) * mode["replicas"])
    assert client.cas("key:1", "5", client.gets("key:1").cas) == "STORED"
    steps = ["incr key:1 2", "touch key:1 100", "delete key:2", storage("add", "key:2", "v")]
    assert client.pipeline(steps) == ["7", "TOUCHED", "DELETED", "STORED"]
    assert client.get_many(["key:1", "key:2"]) == {"key:1": "7", "key:2": "v"}
    # Binary cannot tell a lifetime, so under `plain` only the primary keeps those two outcomes.
    uncopied = 2 if (protocol, mode) == ("sasl", {"replicas": 2, "consistency": "plain"}) else 0
    assert client.stats()["curr_items"] == str(len(values) * mode["replicas"] - uncopied)
    assert_keeps_secrets(keyway)


@pytest.mark.parametrize("protocol", ["text", "sasl"])
def test_a_server_refuses_a_wrong_password(rig, protocol):
    (rig.folder / "password.txt").write_text(f"{WRONG_PASSWORD}\n")
    auth = {"protocol": protocol, "password_file": "password.txt"}
    keyway = in_front_of(rig, guarded_servers(rig, protocol, 1), auth, ready=False)
    assert rig.client(keyway).set("key", "value").startswith("SERVER_ERROR")
    wait_until(lambda: "did not accept the user and password" in keyway.log(), "the reason")
    assert not keyway.is_ready()
    assert_keeps_secrets(keyway)


def test_versioned_repairs_on_sasl_servers_as_check_advises(rig, monkeypatch):
    monkeypatch.setenv("CACHE_PASSWORD", PASSWORD)
    servers = guarded_servers(rig, "sasl", 2)
    auth = {"protocol": "sasl", "user": USER, "password_env": "CACHE_PASSWORD"}
    addresses = [str(server.port) for server in servers]
    site = Deployment(rig, {"servers": addresses, "replicas": 2, "auth": auth, "timeout": "10s"})

    def advice():
        return run_command(rig.binary, "check", "-c", site.save()).stderr

    assert "'consistency: versioned' repairs them" in advice()
    site.main["consistency"] = "versioned"
    assert advice() == ""

    site.start().keyway.await_servers_up(2)
    client, direct = rig.client(site.keyway), [rig.client(server) for server in servers]
    for each in direct:
        assert sasl_login(each, USER, PASSWORD).status == Status.OK

    def copies(key):
        replies = [packets.call(each, Packet(Op.GET, key)) for each in direct]
        return [(reply.extras, reply.value) for reply in replies if reply.status == Status.OK]

    # As if from before the switch: it has no envelope to tell its lifetime.
    packets.call(direct[0], packets.store(b"bare", b"value"))
    assert client.get("bare") == "value"

    client.set("key", "value", flags=7, ttl=1000)
    whole = copies(b"key")
    assert len(whole) == 2
    for loser in direct:
        assert packets.call(loser, Packet(Op.DELETE, b"key")).status == Status.OK
        wait_until(lambda: client.get("key") == "value" and copies(b"key") == whole, "the repair")
    assert len(copies(b"bare")) == 1

    assert client.call(storage("append", "bare", "!")) == "STORED"
    assert len(copies(b"bare")) == 2
    assert 3500 < int(client.call("mg bare t").removeprefix("HD t")) <= 3600  # tombstone_ttl


def test_check_warns_of_an_open_listener_beyond_loopback(rig, binary):
    def check(listener):
        path = rig.folder / "checked.yaml"
        pools = {"main": {"servers": ["127.0.0.1:11212"]}}
        path.write_text(json.dumps({"listen": listener, "pools": pools}))
        result = run_command(binary, "check", "-c", path)
        return result.returncode, result.stdout + result.stderr

    warning = "can read and change every key"
    auth = {"file": users_file(rig)}
    for address in ("0.0.0.0:11211", "[::]:11211", "udp://0.0.0.0:11211"):
        status, output = check(address)
        assert status == 0 and warning in output, address
    for safe in ("127.0.0.1:11211", "[::1]:11211", {"address": "0.0.0.0:11211", "auth": auth}):
        status, output = check(safe)
        assert status == 0 and warning not in output, safe

    status, output = check({"address": "udp://127.0.0.1:11211", "auth": auth})
    assert status != 0 and "UDP" in output
