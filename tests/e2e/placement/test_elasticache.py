"""ElastiCache: following a configuration endpoint, posing as one, and Serverless."""

from contextlib import closing

import pytest

from harness import binary
from harness.binary import Op, Packet, Status
from harness.client import Client, connect, connect_unix
from harness.deployment import Deployment
from harness.elasticache import LEGACY_KEY, ConfigurationEndpoint, Serverless
from harness.guarded import PASSWORD, USER, issue, memcached_with, tls_options, users_file
from harness.keyway import run_command
from harness.memcached import MEMCACHED, new_memcached
from harness.rig import QUICK_HEALTH
from harness.traffic import Traffic
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

VALUES = {f"key:{number}": "value" for number in range(200)}


@pytest.fixture
def endpoint(rig):
    return rig.enter_context(closing(ConfigurationEndpoint(rig.port())))


def node(server):
    return f"{server.name}.test|{server.port.host}|{server.port.number}"


def name(server):
    return f"{server.name}.test:{server.port.number}"


def deployment(rig, endpoint, **settings):
    usual = {"resolve_interval": "50ms", "timeout": "10s", "health": QUICK_HEALTH}
    return Deployment(rig, {"servers": f"elasticache:{endpoint.port}", **usual, **settings})


def await_queries(endpoint, count=3):
    goal = endpoint.queries + count
    wait_until(lambda: endpoint.queries >= goal, "more queries")


@pytest.mark.parametrize("with_ips", [True, False], ids=["ips", "names-only"])
def test_going_from_two_nodes_to_three_costs_no_miss(rig, hosts, endpoint, fleet, with_ips):
    nodes = [node(server) if with_ips else node(server).replace(server.port.host, "")
             for server in fleet[:3]]
    hosts.publish({} if with_ips else {f"{each.name}.test": [each.port.host] for each in fleet})
    endpoint.publish(1, nodes[:2])
    site = deployment(rig, endpoint).start(hosts.launcher)
    client = rig.client(site.keyway)
    client.fill(VALUES)
    with Traffic(site.keyway) as traffic:
        endpoint.publish(2, nodes)
        wait_until(lambda: site.members() == list(map(name, fleet[:3])), "the third node")
        traffic.carry_on(300)
    assert traffic.problems == []
    assert client.get_many(VALUES) == VALUES
    wait_until(lambda: fleet[2].holds(VALUES), "keys to move")


def test_rubbish_and_older_versions_are_ignored_and_logged_once(rig, hosts, endpoint, fleet):
    endpoint.publish(7, map(node, fleet[:2]))
    site = deployment(rig, endpoint).start(hosts.launcher)
    failure = f"cannot resolve elasticache:{endpoint.port}: "

    def framed(text):
        return f"CONFIG cluster 0 {len(text)}\r\n{text}\r\nEND\r\n".encode()

    causes = {
        framed(f"6\n{node(fleet[3])}\n"): "its version 6 is older than version 7",
        framed(f"8\n{node(fleet[3])} \x1b[2J|x\n"): r"'\x1b[2J|x' is not hostname|ip|port",
        framed("8\n\n"): "it lists no node",
        b"HTTP/1.1 400 Bad Request\r\n": "it sent a reply that makes no sense",
        b"CONFIG cluster 0 9999999999\r\n": "it sent a reply that makes no sense",
        b"ERROR\r\n": "it is no configuration endpoint",
    }
    for count, (rubbish, cause) in enumerate(causes.items(), start=1):
        endpoint.rubbish = rubbish
        await_queries(endpoint)
        assert site.keyway.log().count(failure) == count
        assert site.keyway.log().rsplit(failure)[-1].startswith(cause)
        assert site.members() == list(map(name, fleet[:2]))
        endpoint.rubbish = None
        await_queries(endpoint, 2)


@pytest.mark.parametrize("old_nodes", ["dead", "running"])
def test_a_cluster_that_is_created_again_is_followed(rig, hosts, endpoint, fleet, old_nodes):
    endpoint.publish(7, [node(fleet[0])])
    grace = "1h" if old_nodes == "dead" else "500ms"
    site = deployment(rig, endpoint, discovery={"grace": grace}).start(hosts.launcher)
    if old_nodes == "dead":
        fleet[0].kill()
    endpoint.publish(1, [node(fleet[1])])
    wait_until(lambda: name(fleet[1]) in site.members(), "the new cluster")


@pytest.mark.parametrize("node_name", ["hostname", "ip"])
def test_nodes_are_hashed_by_name_or_ip_in_the_order_of_the_list(rig, endpoint, fleet, node_name):
    order = [fleet[2], fleet[0], fleet[3]]
    endpoint.is_old_engine = node_name == "ip"
    endpoint.publish(1, map(node, order))
    site = deployment(rig, endpoint, distribution="modulo", discovery={"node_name": node_name})
    servers = [str(each.port) if node_name == "ip" else name(each) for each in order]
    listed = Deployment(rig, {"servers": servers, "distribution": "modulo"})
    places = [run_command(rig.binary, "where", "-c", each.save(), *VALUES).stdout
              for each in (site, listed)]
    assert places[0] == places[1] != ""


def test_the_endpoint_is_asked_with_the_pools_tls_and_login(rig, hosts):
    ca = issue(rig.folder, "ca")
    shown = {host: issue(rig.folder, host, ca, f"DNS:{host}") for host in ("a.test", "b.cfg.test")}
    server = memcached_with(rig, *tls_options(shown["a.test"]), "-Y", users_file(rig))
    endpoint = ConfigurationEndpoint(rig.port(), shown["b.cfg.test"], f"{USER} {PASSWORD}")
    rig.callback(endpoint.close)
    endpoint.publish(1, [f"a.test|{server.port.host}|{server.port.number}"])
    hosts.publish({"b.cfg.test": [endpoint.port.host]})
    password = rig.folder / "password"
    password.write_text(PASSWORD)
    site = deployment(
        rig, endpoint, servers=f"elasticache:b.cfg.test:{endpoint.port.number}",
        tls={"ca": ca.certificate}, auth={"user": USER, "password_file": str(password)},
    ).start(hosts.launcher)
    assert rig.client(site.keyway).set("key", "value") == "STORED"

    password.write_text("wrong")
    site.reload()
    wait_until(
        lambda: f"{endpoint.port.number}: it did not accept the user" in site.keyway.log(),
        "the refusal",
    )


def test_an_endpoint_that_fails_at_first_may_be_a_node_itself(rig, hosts, fleet):
    port = fleet[0].port
    main = {"servers": [f"elasticache:{port}", str(fleet[1].port)], "resolve_interval": "50ms"}
    site = Deployment(rig, {**main, "timeout": "10s"}).start(hosts.launcher)
    cause = "it answers `config get` with 'ERROR', and lacks the key"
    wait_until(lambda: cause in site.keyway.log(), "the first query to fail")
    with fleet[0].client() as direct:
        direct.fill({LEGACY_KEY: f"1\n{port.host}||{port.number}\n"})
    client = rig.client(site.keyway)
    wait_until(lambda: client.fill(VALUES) or fleet[0].holds(VALUES), "the node to be used")


def test_keyway_names_itself_as_the_only_node(rig, fleet):
    port, path = rig.port("127.0.0.5"), rig.folder / "keyway.sock"
    keyway = rig.keyway(fleet, port=port, settings={"listen": [str(port), f"unix:{path}"]})
    nodes = f"1\n127.0.0.5|127.0.0.5|{port.number}\n"
    reply = f"CONFIG cluster 0 {len(nodes)}\r\n{nodes}\r\nEND\r\n".encode()
    with Client(connect(port)) as client:
        client.send_raw("config get cluster\r\nconfig get cluster\n")
        assert client.read_bytes(2 * len(reply)) == 2 * reply
        assert client.pipeline(["config get other", "config", "config set a"]) == 3 * ["ERROR"]
        assert client.get(LEGACY_KEY) == nodes
        assert client.set(LEGACY_KEY, "own") == "STORED" and client.get(LEGACY_KEY) == "own"
    with Client(connect_unix(path)) as client:
        assert client.call("config get cluster") == "ERROR"

    packets = rig.client(keyway)
    found = binary.call(packets, Packet(0x60, b"cluster"))
    assert (found.status, found.extras, found.value) == (Status.OK, bytes(4), nodes.encode())
    assert binary.call(packets, Packet(0x60, b"other")).status == Status.NOT_FOUND


def test_one_keyway_discovers_another(rig, fleet):
    inner = rig.keyway(fleet, timeout="10s")
    outer = deployment(rig, inner, shared_journal=False).start()
    assert outer.members() == [str(inner.port)]
    rig.client(outer.keyway).fill(VALUES)
    assert rig.client(inner).get_many(VALUES) == VALUES


@pytest.mark.parametrize("release", ["usual", "newest"])
def test_serverless_works_as_a_pool_for_text_and_binary_clients(rig, consistency, release):
    ca = issue(rig.folder, "ca")
    server = rig.memcached("cache", binary=MEMCACHED if release == "usual" else new_memcached())
    identity = issue(rig.folder, "serverless", ca, "IP:127.0.0.1")
    endpoint = rig.enter_context(closing(Serverless(rig.port(), server.port, identity)))
    keyway = rig.keyway(
        [endpoint], tls={"ca": ca.certificate}, consistency=consistency, timeout="10s"
    )
    text, packets = rig.client(keyway), rig.client(keyway)

    long_keys = {f"{number:0200}": "value" for number in range(300)}
    text.fill(long_keys)
    assert text.get_many(long_keys) == long_keys
    assert text.cas("key", "two", text.set("key", "one") and text.gets("key").cas) == "STORED"
    assert text.pipeline(["touch key 100", "verbosity 1"]) == ["TOUCHED", "OK"]

    stored = binary.call(packets, binary.store(b"packet", b"value"))
    assert binary.call(packets, Packet(Op.GET, b"packet")).cas == stored.cas != 0
    assert binary.call(packets, binary.count(b"counter", 1, initial=5)).value[-1] == 5
    assert binary.call(packets, Packet(Op.DELETE, b"packet")).status == Status.OK
    assert int(text.stats()["curr_items"]) > 300
    assert endpoint.refused == []

    # What the server refuses fails alone.
    assert "keyway_servers" not in text.stats("slabs")
    assert text.call("flush_all 60") == "CLIENT_ERROR not supported"
    assert text.get("key") == "two"
    assert text.call("flush_all") == "OK" and text.get("key") is None
    text.fill({"key": "three"})
    assert binary.call(packets, Packet(Op.FLUSH, extras=bytes(4))).status == Status.OK
    assert text.get("key") is None
    assert keyway.is_in_state(endpoint, "up")
