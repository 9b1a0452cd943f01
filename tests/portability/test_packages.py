"""The packages that Debian 12 makes, on systems that have never seen a build."""

import json
import re
import shutil

import pytest

from harness.guarded import issue, tls_client
from harness.rig import entry
from portability.serving import addresses, assert_serves


@pytest.fixture(scope="module")
def packages(checkout_on):
    tree = checkout_on("bookworm")
    deb, tarball = map(tree.path, tree.run("scripts/package").splitlines())
    return {"deb": deb, "tarball": tarball}


@pytest.mark.parametrize("suite", ["bookworm", "trixie", "testing"])
def test_one_tarball_serves_with_only_openssl_added(bare, packages, rig, suite):
    tree, top = bare(suite), "/srv/a folder"
    tree.install("libssl3t64 | libssl3")
    shutil.copy(packages["tarball"], tree.path("/tmp/keyway.tar.gz"))
    tree.path(top).mkdir()
    tree.run("tar", "-xf", "/tmp/keyway.tar.gz", "-C", top, "--strip-components=1")
    tree.run("ln", "-s", f"{top}/bin/keyway", "/usr/local/bin/")

    # Even a bare system has some of the same libraries, for apt, and these must not be used.
    loaded = tree.run("env", "LD_TRACE_LOADED_OBJECTS=1", "keyway")
    found = dict(re.findall(r"(\S+) => (.+) \(", loaded))
    bundled = {path.name for path in tree.path(top).glob("lib/keyway/*.so*")}
    assert "libstdc++.so.6" in bundled
    assert {name for name, path in found.items() if path.startswith(top)} == bundled

    fleet, port = rig.fleet(3), rig.port()
    authority = issue(rig.folder, "authority")
    issue(tree.path("/srv"), "own", authority, f"IP:{port.host}")
    tls = {"certificate": "/srv/own.pem", "key": "/srv/own.key"}
    tree.path("/srv/keyway.yaml").write_text(json.dumps({
        "listen": {"address": str(port), "tls": tls},
        "pools": {"main": {"servers": list(map(entry, fleet)), "replicas": 2}},
    }))
    rig.process(tree.command("keyway", "--config", "/srv/keyway.yaml"), port)
    assert_serves(rig.enter_context(tls_client(port, authority)), fleet, copies=2)


def test_the_deb_installs_beside_twemproxy_and_serves(bare, packages, rig):
    tree = bare("bookworm")
    tree.install("nutcracker")
    shutil.copy(packages["deb"], tree.path("/tmp/keyway.deb"))
    tree.run("apt-get", "install", "--yes", "--no-install-recommends", "/tmp/keyway.deb")
    on_path = tree.run("sh", "-c", 'dpkg-query --search "$(command -v nutcracker)"')
    assert on_path.startswith("nutcracker: ")
    assert tree.run("realpath", "/usr/lib/keyway/nutcracker") == "/usr/bin/keyway\n"

    fleet, port = rig.fleet(3), rig.port()
    flags = "--servers", addresses(fleet), "--listen", port
    keyway = rig.process(tree.command("runuser", "-u", "keyway", "--", "keyway", *flags), port)
    assert_serves(rig.client(keyway), fleet)
