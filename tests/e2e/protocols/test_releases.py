"""What differs between releases of memcached: odd keys, newer meta flags and the version."""

import base64

import pytest

from harness import binary
from harness.binary import Op, Packet
from harness.client import storage
from harness.guarded import PASSWORD, USER, sasl_memcached
from harness.memcached import BASE_MEMCACHED, is_new, new_memcached, release
from harness.waiting import wait_until

WORDS = b"noreply END ERROR STORED VALUE VERSION MN EN HD b q O1 0 -1 HTTP/1.1 quit".split()
ODD_KEYS = WORDS + [form % byte for byte in range(256) for form in (b"%c", b"%ck", b"k%c")]
LARGE_VALUES = [1, 2**51 - 1, 2**51, 2**52 + 5, 2**63 - 1, 2**63, 2**64 - 1]


@pytest.fixture
def new_fleet(rig):
    return rig.fleet(3, binary=new_memcached())


def test_a_key_named_noreply_shifts_no_reply(healthy_keyway, client):
    client.set("n", "41")
    assert client.pipeline(["md noreply", "incr absent 1", "incr n 1"]) == ["NF", "NOT_FOUND", "42"]
    assert client.pipeline(["md noreply", "delete noreply"]) == ["NF", "NOT_FOUND"]
    assert healthy_keyway.metric("keyway_server_failures_total") == 0


def test_no_key_shifts_a_reply_in_any_command(rig, healthy_keyway):
    """Quiet writes reach the servers as classic commands, and the others as meta commands."""
    client = rig.client(healthy_keyway)
    for key in dict.fromkeys(ODD_KEYS):
        requests = [
            binary.store(key, b"1", opcode=Op.ADDQ), binary.store(key, b"2", opcode=Op.SETQ),
            binary.store(key, b"3", opcode=Op.REPLACEQ), Packet(Op.APPENDQ, key, b"0"),
            Packet(Op.PREPENDQ, key, b"1"), binary.count(key, 2, 0, binary.DO_NOT_CREATE, Op.INCRQ),
            binary.count(key, 1, opcode=Op.DECRQ), binary.touch(key, 100),
            binary.touch(key, 100, Op.GAT), Packet(Op.GET, key), Packet(Op.DELETEQ, key),
            Packet(Op.GET, key),
        ]
        client.socket.sendall(b"".join(map(bytes, requests)))
        replies = [binary.read_packet(client.read_bytes) for _ in range(4)]
        seen = [(reply.opcode, reply.status, reply.value) for reply in replies]
        assert seen == [
            (Op.TOUCH, 0, b""), (Op.GAT, 0, b"131"), (Op.GET, 0, b"131"), (Op.GET, 1, b"Not found")
        ], key
    assert healthy_keyway.metric("keyway_server_failures_total") == 0


def test_me_finds_a_key_with_a_space(client):
    key = base64.b64encode(b"a b").decode()
    assert client.call(f"ms {key} 1 b\r\nv") == "HD"
    assert client.call(f"me {key} b").startswith(f"ME {key} exp=")


def test_a_join_stores_on_a_miss_and_tells_the_size_or_is_refused_by_name(client, mode):
    replies = client.pipeline(["ms k 2 MA N30\r\nab", "ms k 1 MP s\r\nc"])
    if is_new() or mode["consistency"] == "versioned":
        assert replies == ["HD", "HD s3"]
        assert client.meta("mg k v t") in ("VA 3 t30|cab", "VA 3 t29|cab", "VA 3 t28|cab")
    else:
        need = "of ms needs memcached 1.6.20 or later, and a server runs 1.6.18"
        assert replies == [f"CLIENT_ERROR flag N {need}", f"CLIENT_ERROR flag s {need}"]
    assert client.call("ms other 4 s\r\nfour") == "HD s4"


def test_a_get_leaves_out_the_value_that_the_client_has(client):
    client.set("k", "one")
    token = client.gets("k").cas
    assert client.meta(f"mg k v s C{token}") == "HD s3"
    client.set("k", "two")
    assert client.meta(f"mg k v C{token}") == "VA 3|two"


def test_a_delete_leaves_an_empty_item_or_is_refused_by_name(fleet, client, mode):
    client.set("k", "value")
    reply = client.call("md k x F7")
    if is_new() or mode["consistency"] == "versioned":
        assert (reply, client.meta("mg k v f"), client.call("md no x")) == ("HD", "VA 0 f7|", "NF")
        assert sum(bool(server.has(["k"])) for server in fleet) == mode["replicas"]
    else:
        assert reply.startswith("CLIENT_ERROR flag x of md needs memcached 1.6.27")
        assert client.get("k") == "value"


def test_a_chosen_cas_value_comes_back_or_is_refused_by_name(client, mode):
    commands = ["ms k 1 E{}\r\n1", "ma k E{}", "ms k 1 MA E{}\r\n1", "md k I E{}", "md k x E{}"]
    for value in LARGE_VALUES:
        for command in commands:
            # memcached itself loses the E of `ma` on an item that reads have queued for its LRU.
            client.set("k", "0")
            reply = client.call(command.format(value))
            if is_new() and mode["consistency"] == "plain":
                assert reply == "HD", command
                assert client.call("mg k c").split()[:2] == ["HD", f"c{value}"], command
            else:
                assert reply.startswith("CLIENT_ERROR flag E "), command
                assert client.get("k") == "0"


@pytest.mark.any_release
@pytest.mark.parametrize("replicas", [1, 2])
def test_every_chosen_value_works_as_a_token(rig, new_fleet, replicas):
    client = rig.client(rig.keyway(new_fleet, replicas=replicas, timeout="10s"))
    # These have every ending, and so also the one that marks the tokens of the key's server.
    values = [*LARGE_VALUES, *range(2**20, 2**20 + 4096)]
    steps = (
        "ms k 1 E{0}\r\na", "ms k 1 C{1}\r\nb", "ms k 1 C{0} E{0}\r\nc", "ms k 1 I C{0}\r\nd",
        "mg k",
    )
    commands = [step.format(value, value ^ 4096) for value in values for step in steps]
    assert client.pipeline(commands) == ["HD", "EX", "HD", "HD", "HD"] * len(values)
    assert client.call("ms k 1 E0 c\r\nv") not in ("HD", "HD c0")
    assert client.call(f"ms k 1 E{2**64 - 2**53}\r\nv").startswith("CLIENT_ERROR flag E cannot")


@pytest.mark.any_release
def test_a_large_cas_value_that_a_server_holds_works(rig, new_fleet, mode):
    keyway = rig.keyway(new_fleet, timeout="10s", **mode)
    client, values = rig.client(keyway), [*LARGE_VALUES, 2**64 - 2**53 + 1]
    for key, value in zip(keyway.keys_on(new_fleet[0], count=len(values)), values):
        assert rig.client(new_fleet[0]).call(f"ms {key} 1 E{value}\r\n1") == "HD"
        token = client.gets(key).cas
        replies = client.pipeline([storage("cas", key, "2", extra=token)] * 2)
        assert replies == ["STORED", "EXISTS"], value


@pytest.mark.any_release
def test_a_chosen_value_outlasts_a_failover_and_a_repair(rig, new_fleet):
    keyway = rig.keyway(new_fleet, replicas=2, timeout="10s")
    client, key = rig.client(keyway), keyway.key_on(*new_fleet[:2])
    assert client.call(f"ms {key} 1 ME E77\r\nv") == "HD"
    assert rig.client(new_fleet[1]).call(f"md {key}") == "HD"
    wait_until(lambda: client.get(key) and new_fleet[1].has([key]), "the repair")
    wait_until(lambda: keyway.metric("keyway_repairs_total"), "its check")
    new_fleet[0].kill()
    assert client.call(f"mg {key} c") == "HD c77"


def test_the_version_is_that_of_the_servers(client):
    told = ".".join(map(str, min(release(), (1, 6, 45)))) + "-keyway-"
    assert client.call("version").startswith(f"VERSION {told}")
    assert client.stats()["version"].startswith(told)


@pytest.mark.any_release
def test_one_old_server_decides_what_a_pool_serves(rig, new_fleet):
    keyway = rig.keyway([*new_fleet, rig.memcached("old", binary=BASE_MEMCACHED)], timeout="10s")
    client = rig.client(keyway)
    assert "a server runs 1.6.18" in client.call(f"md {keyway.key_on(new_fleet[0])} x")
    assert client.call("version").startswith("VERSION 1.6.18-keyway-")


def test_sasl_servers_are_sent_no_newer_flag(rig, monkeypatch):
    monkeypatch.setenv("PASSWORD", PASSWORD)
    auth = {"protocol": "sasl", "user": USER, "password_env": "PASSWORD"}
    keyway = rig.keyway([{"address": str(sasl_memcached(rig).port)}], auth=auth, timeout="10s")
    client = rig.client(keyway)
    assert client.call("md k x").startswith("CLIENT_ERROR flag x of md cannot be sent")
    assert client.call("version").startswith("VERSION 1.6.18-keyway-")
