"""The binary protocol, packet by packet."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from harness.client import Client

_HEADER = struct.Struct("!BBHBxHIIQ")
DO_NOT_CREATE = 2**32 - 1


class Op(IntEnum):
    GET, SET, ADD, REPLACE, DELETE, INCR, DECR, QUIT, FLUSH, GETQ, NOOP, VERSION = range(0x0C)
    GETK, GETKQ, APPEND, PREPEND, STAT, SETQ, ADDQ, REPLACEQ, DELETEQ = range(0x0C, 0x15)
    INCRQ, DECRQ, QUITQ, FLUSHQ, APPENDQ, PREPENDQ = range(0x15, 0x1B)
    TOUCH, GAT, GATQ = range(0x1C, 0x1F)
    SASL_LIST, SASL_AUTH, SASL_STEP, GATK, GATKQ = range(0x20, 0x25)


class Status(IntEnum):
    OK, NOT_FOUND, EXISTS, TOO_LARGE, INVALID = range(5)
    AUTH_ERROR = 0x20
    INTERNAL_ERROR = 0x84


@dataclass(frozen=True)
class Packet:
    opcode: int
    key: bytes = b""
    value: bytes = b""
    extras: bytes = b""
    cas: int = 0
    opaque: int = 0
    status: int = 0

    def __bytes__(self) -> bytes:
        body = self.extras + self.key + self.value
        sizes = len(self.key), len(self.extras), self.status, len(body)
        return _HEADER.pack(0x80, self.opcode, *sizes, self.opaque, self.cas) + body


def store(key: bytes, value: bytes, flags: int = 0, ttl: int = 0, opcode: int = Op.SET) -> Packet:
    return Packet(opcode, key, value, struct.pack("!II", flags, ttl))


def touch(key: bytes, ttl: int, opcode: int = Op.TOUCH) -> Packet:
    return Packet(opcode, key, extras=struct.pack("!I", ttl))


def count(key: bytes, delta: int, initial: int = 0, ttl: int = 0, opcode: int = Op.INCR) -> Packet:
    return Packet(opcode, key, extras=struct.pack("!QQI", delta, initial, ttl))


def read_packet(read: Callable[[int], bytes]) -> Packet:
    magic, opcode, key, extras, status, size, opaque, cas = _HEADER.unpack(read(_HEADER.size))
    if magic != 0x81:
        raise ConnectionError(f"a reply begins with {magic:#x}")
    extras, key, value = (read(part) for part in (extras, key, size - key - extras))
    return Packet(opcode, key, value, extras, cas, opaque, status)


def call(client: Client, request: Packet) -> Packet:
    client.socket.sendall(bytes(request))
    return read_packet(client.read_bytes)
