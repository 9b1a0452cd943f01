"""Small inputs that trip proxies get, byte for byte, what one memcached gives."""

from harness import binary
from harness.binary import Op, Packet
from harness.client import storage
from harness.memcached import BASE_MEMCACHED

TWO_MEGABYTES = "x" * 2_000_000


def transcript(client, commands):
    """A last command with a known reply shows that nothing is left over or missing."""
    client.send(*commands, "mg the-end k")
    return list(iter(client.read_line, "EN kthe-end"))


def test_text_pipelines(rig, fleet, healthy_keyway, client):
    a, b = (healthy_keyway.key_on(server) for server in fleet[:2])
    bare = rig.client(rig.memcached("bare"))
    for commands in [
        [f"delete {a} noreply", f"get {a}"],
        [f"gat 60 {a} absent {b}", f"get {b} {a}"],
        [storage("set", a, "x", ttl=-1), f"get {a}"],
        [storage("set", a, TWO_MEGABYTES), f"get {a} {b}"],
        [f"ms {a} {len(TWO_MEGABYTES)}\r\n{TWO_MEGABYTES}", f"get {a} {b}"],
        [storage("replace", a, TWO_MEGABYTES), f"get {a}"],
        [f"mg {key} q k v" for key in (a, "absent", b, "gone", a)] + ["mn"],
        ["mg absent q v", "mg gone q v", "mn"],
    ]:
        for each in (client, bare):
            each.fill({a: "1", b: "2"})
        assert transcript(client, commands) == transcript(bare, commands), commands[0][:40]


def test_gat_reaches_keys_on_different_servers(fleet, healthy_keyway, client):
    keys = [healthy_keyway.key_on(server) for server in fleet[:2]]
    client.fill(dict.fromkeys(keys, "v"))
    assert [item.key for item in client.fetch(f"gat 60 {' '.join(keys)}")] == keys
    for key in keys:
        assert 30 < int(client.call(f"mg {key} t").removeprefix("HD t")) <= 61


def test_a_long_key_in_the_middle_of_a_pipeline(rig, client):
    bare = rig.client(rig.memcached("bare", binary=BASE_MEMCACHED))
    long_key = "k" * 251
    for bad in ("get {}", "gets a {} b", "gat 60 {}", "mg {} v", "touch {} 1", "incr {} 1"):
        commands = [storage("set", "a", "1"), "get a", bad.format(long_key), "incr a 1", "get a"]
        # One at a time, as memcached drops the replies that it has yet to send.
        expected = [line for each in commands for line in transcript(bare, [each])]
        assert transcript(client, commands) == expected, bad


def test_a_binary_set_of_two_megabytes(rig, client):
    def outcomes(each):
        requests = [binary.store(b"k", value.encode()) for value in ("old", TWO_MEGABYTES)]
        replies = [binary.call(each, request) for request in [*requests, Packet(Op.GET, b"k")]]
        return [(reply.status, reply.value) for reply in replies]

    assert outcomes(client) == outcomes(rig.client(rig.memcached("bare")))
