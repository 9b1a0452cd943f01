"""Certificates, and real memcached servers that ask for TLS or a password."""

import ssl
import subprocess
from dataclasses import dataclass
from pathlib import Path

from harness.client import Client, connect
from harness.memcached import memcached_command
from harness.ports import Port
from harness.process import Process
from harness.rig import Rig

USER = "app"
PASSWORD = "s3cret-Pa55"


@dataclass(frozen=True)
class Identity:
    certificate: str
    key: str


def issue(folder: Path, name: str, issuer: Identity | None = None, hosts: str = "") -> Identity:
    """Without an issuer, makes an authority. `hosts` is as in `DNS:a,IP:127.0.0.1`."""
    made = Identity(str(folder / f"{name}.pem"), str(folder / f"{name}.key"))
    command = "openssl req -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256".split()
    command += ["-subj", f"/CN={name}", "-out", made.certificate, "-keyout", made.key]
    if issuer:
        command += ["-CA", issuer.certificate, "-CAkey", issuer.key]
        command += ["-addext", "basicConstraints=CA:false"]
    else:
        # Python 3.13 and later refuse an authority without this.
        command += ["-addext", "keyUsage=keyCertSign,digitalSignature"]
    if hosts:
        command += ["-addext", f"subjectAltName={hosts}"]
    subprocess.run(command, check=True, capture_output=True)
    return made


def tls_client(port: Port, authority: Identity, shows: Identity | None = None) -> Client:
    context = ssl.create_default_context(cafile=authority.certificate)
    if shows:
        context.load_cert_chain(shows.certificate, shows.key)
    return Client(context.wrap_socket(connect(port), server_hostname=port.host))


def tls_options(shows: Identity, trusts: Identity | None = None) -> list[str]:
    """For memcached. With `trusts`, it demands a certificate of its clients."""
    demand = f",ssl_ca_cert={trusts.certificate},ssl_verify_mode=2" if trusts else ""
    return ["-Z", "-o", f"ssl_chain_cert={shows.certificate},ssl_key={shows.key}{demand}"]


def memcached_with(rig: Rig, *options: str) -> Process:
    port = rig.port()
    return rig.process([*memcached_command(port), *options], port)


def users_file(rig: Rig) -> str:
    path = rig.folder / "users.txt"
    path.write_text(f"other:another-one\n{USER}:{PASSWORD}\n")
    return str(path)


def sasl_memcached(rig: Rig) -> Process:
    database = rig.folder / "sasldb"
    if not database.exists():
        command = ["saslpasswd2", "-p", "-c", "-a", "memcached", "-f", str(database), USER]
        subprocess.run(command, input=PASSWORD, text=True, check=True)
        (rig.folder / "memcached.conf").write_text(f"mech_list: plain\nsasldb_path: {database}\n")
    port = rig.port()
    command = ["env", f"SASL_CONF_PATH={rig.folder}", *memcached_command(port), "-S"]
    return rig.process(command, port)
