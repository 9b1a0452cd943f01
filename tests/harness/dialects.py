"""The same reads and stores in each of the three protocols."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace

from harness import binary
from harness.client import Client, ErrorReply, Item, storage


@dataclass(frozen=True)
class Dialect:
    read: Callable[[Client, str], Item | None]  # With the CAS token.
    # Stores the item, as a `cas` if it has a token. Returns False if the token was refused.
    store: Callable[[Client, Item], bool]


def _was_stored(status: object, stored: object, exists: object) -> bool:
    if status not in (stored, exists):
        raise ErrorReply(status)
    return status == stored


def _read_text(client: Client, key: str) -> Item | None:
    return next(iter(client.fetch(f"gets {key}")), None)


def _store_text(client: Client, item: Item) -> bool:
    verb = "cas" if item.cas else "set"
    command = storage(verb, item.key, item.value, item.flags, extra=item.cas or "")
    return _was_stored(client.call(command), "STORED", "EXISTS")


def _read_meta(client: Client, key: str) -> Item | None:
    line, _, value = client.meta(f"mg {key} v f c").partition("|")
    if line == "EN":
        return None
    if not line.startswith("VA "):
        raise ErrorReply(line)
    flags, token = (int(word[1:]) for word in line.split()[2:])
    return Item(key, value, flags, token)


def _store_meta(client: Client, item: Item) -> bool:
    token = f" C{item.cas}" if item.cas else ""
    command = f"ms {item.key} {len(item.value)} F{item.flags}{token}\r\n{item.value}"
    return _was_stored(client.call(command), "HD", "EX")


def _read_binary(client: Client, key: str) -> Item | None:
    reply = binary.call(client, binary.Packet(binary.Op.GET, key.encode("latin-1")))
    if reply.status == binary.Status.NOT_FOUND:
        return None
    if reply.status != binary.Status.OK:
        raise ErrorReply(reply.value)
    return Item(key, reply.value.decode("latin-1"), struct.unpack("!I", reply.extras)[0], reply.cas)


def _store_binary(client: Client, item: Item) -> bool:
    packet = binary.store(item.key.encode("latin-1"), item.value.encode("latin-1"), item.flags)
    reply = binary.call(client, replace(packet, cas=item.cas or 0))
    return _was_stored(reply.status, binary.Status.OK, binary.Status.EXISTS)


DIALECTS = {
    "text": Dialect(_read_text, _store_text),
    "meta": Dialect(_read_meta, _store_meta),
    "binary": Dialect(_read_binary, _store_binary),
}
