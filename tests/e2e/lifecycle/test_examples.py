"""Every example config passes `keyway check`: files, ConfigMaps and the manual's yaml blocks.

An example may leave out the pools, a pool's servers or a pool that it routes to, or may be only
one pool's settings; the rest is filled in. The files and variables that it names are supplied.
"""

import copy
import json
import re
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest
import yaml

from harness.guarded import issue
from harness.keyway import run_command
from harness.project import ROOT

pytestmark = pytest.mark.any_release

SERVERS = [f"127.0.0.1:{port}" for port in range(1, 9)]
# Top-level keys that mark a document as Kubernetes', Compose's or Prometheus's.
FOREIGN = {"apiVersion", "services", "scrape_configs", "rule_files", "groups"}
# Those that a pool has and the top level lacks.
POOL_KEYS = set(
    "servers distribution hash points hash_tag master_key replicas consistency on_miss failover "
    "stand_in_ttl tombstone_ttl timeout connections health warmup transition resolve_interval "
    "keep_warm sweep shared_journal refill tls auth compatible_with per_zone hedge write_wait "
    "near_cache chunk_size stand_in_pool shadow discovery".split()
)


def parse(text):
    """Scalars stay as written: YAML 1.1 would read 0660 as a number, and off as false."""
    return list(yaml.load_all(text, yaml.BaseLoader))


def yaml_texts():
    for path in sorted([*ROOT.glob("packaging/**/*.y*ml"), *ROOT.glob("docker/**/*.y*ml")]):
        yield str(path.relative_to(ROOT)), path.read_text()
    for path in sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")]):
        page = path.read_text()
        for block in re.finditer(r"^ *```ya?ml\n(.*?)^ *```", page, re.MULTILINE | re.DOTALL):
            line = page.count("\n", 0, block.start()) + 1
            yield f"{path.relative_to(ROOT)}:{line}", textwrap.dedent(block[1])


def examples():
    for place, text in yaml_texts():
        documents = parse(text)
        if not FOREIGN.intersection(documents[0]):
            yield place, text
        for document in documents:
            if document.get("kind") == "ConfigMap":
                yield from ((f"{place}:{name}", data) for name, data in document["data"].items())


def mappings_in(node):
    if isinstance(node, dict):
        yield node
        yield from mappings_in(list(node.values()))
    elif isinstance(node, list):
        for child in node:
            yield from mappings_in(child)


def completed(config):
    if all(isinstance(pool, dict) and "listen" in pool for pool in config.values()):
        return config  # twemproxy's
    if set(config) <= POOL_KEYS:
        config = {"pools": {"main": config}}
    if "pools" not in config:
        named = [each["pool"] for each in mappings_in(config) if "pool" in each]
        config["pools"] = {name: {} for name in named or ["main"]}
    for pool in config["pools"].values():
        pool.setdefault("servers", SERVERS)
    return config


@pytest.fixture
def check(binary, tmp_path, monkeypatch):
    own, users, password = issue(tmp_path, "example"), tmp_path / "users", tmp_path / "password"
    files = dict(vars(own), ca=own.certificate, file=users, password_file=password)
    users.write_text("user:secret\n")
    password.write_text("secret\n")

    def run(text):
        (written,) = parse(text)
        if "${KEYWAY_SERVERS}" in text:
            monkeypatch.setenv("KEYWAY_SERVERS", ",".join(SERVERS))
        else:
            monkeypatch.delenv("KEYWAY_SERVERS", raising=False)
        config = completed(copy.deepcopy(written))
        for mapping in mappings_in(config):
            mapping.update({name: str(files[name]) for name in files.keys() & mapping.keys()})
            if "password_env" in mapping:
                monkeypatch.setenv(mapping["password_env"], "secret")
        path = tmp_path / "example.yaml"
        path.write_text(text if config == written else json.dumps(config, indent=2))
        return run_command(binary, "check", "-c", path)

    return run


def test_every_example_is_valid(check):
    results = {place: check(text) for place, text in examples()}
    assert {place: each.stderr for place, each in results.items() if each.returncode != 0} == {}
    expected = {"packaging/keyway.yaml", "docker/kubernetes.yaml:keyway.yaml"}
    assert expected <= set(results) and any(place.startswith("docs/") for place in results)


def test_completing_a_fragment_hides_no_mistake(check):
    for fragment, right, wrong in [
        ("log: {format: %s}", "json", "xml"),
        ("replicas: %s", "2", "0"),
        ("pools: {main: {%s: 5m}}", "warmup", "warm_up"),
        ("routes: [{%s: 's:', pool: sessions}, {pool: main}]", "prefix", "suffix"),
        ("listen: {address: '[::1]:1', tls: {certificate: /a, %s: /b}}", "key", "ca"),
        ("auth: {user: me, password_env: SECRET, protocol: %s}", "sasl", "ldap"),
        ("web: {listen: '127.0.0.1:1', hash: %s, servers: ['127.0.0.1:2:1']}", "md5", "md6"),
    ]:
        assert check(fragment % right).returncode == 0, fragment
        assert check(fragment % wrong).returncode == 1, fragment


def test_the_compose_file_agrees_with_the_files_that_it_mounts(tmp_path):
    docker = ROOT / "docker"
    services = parse((docker / "compose.yaml").read_text())[0]["services"]
    (keyway,) = parse((docker / "config/keyway.yaml").read_text())
    variables = services["keyway"]["environment"]
    assert all(f"${{{name}" in json.dumps(keyway) for name in variables)
    hosts = [address.split(":")[0] for address in variables["KEYWAY_SERVERS"].split(",")]
    assert hosts == [name for name, each in services.items() if "memcached" in each["image"]]

    for volume in services["prometheus"]["volumes"]:
        source, target, _ = volume.split(":")
        shutil.copy(docker / source, tmp_path / Path(target).name)
    subprocess.run(["promtool", "check", "config", tmp_path / "prometheus.yml"], check=True)
    (scrape,) = parse((tmp_path / "prometheus.yml").read_text())[0]["scrape_configs"]
    assert scrape["static_configs"] == [{"targets": [keyway["admin"].replace("0.0.0.0", "keyway")]}]
