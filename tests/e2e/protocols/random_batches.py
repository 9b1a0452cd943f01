"""Seeded batches of commands, and the replies to them in comparable form.

A command is a function of `tokens`, the CAS token that its receiver last gave for each key, since
no two receivers give the same. A batch ends with a no-op, which makes silence visible.
"""

import base64
import random
from dataclasses import replace

from random_commands import NEVER_ISSUED_TOKEN

from harness import binary
from harness.binary import Op, Packet
from harness.memcached import is_new

TEXT_KEYS = [b"text:%d" % number for number in range(6)] + [b"t" * 186]
ODD_KEYS = [b"with space", b"line\r\nend", b"\0\xff\x80"]
COUNTER_KEYS = [b"counter:0", b"counter:1", b"counter 2"]
# Items that may be stale, or about to be recached.
MARKED_KEYS = [b"marked:0", b"marked:1", b"marked 2"]
KEYS = TEXT_KEYS + ODD_KEYS + COUNTER_KEYS

MALFORMED_META = [
    b"mg",
    b"mz key",
    b"mg key !",
    b"mg key v v",
    b"mg key Tsoon",
    b"mg %s v" % (b"k" * 251),
    b"mg not-base64 b",
    b"mg key O%s" % (b"o" * 40),
    b"ms key",
    b"ms key many",
    b"ms key 1 MX\r\nv",
    b"ms key 1 Fmany\r\nv",
    b"md key Cmany",
    b"ma key Dmany",
    b"ma key MX",
]


def is_plain(key):
    return key.isascii() and len(key.split()) == 1


class Batches(random.Random):
    def __init__(self, seed, sizes=(0, 3, 3, 100, 100, 20_000)):
        super().__init__(seed)
        self._sizes = sizes

    def take(self, count):
        kinds = self.kinds()
        return [make() for make in self.choices(list(kinds), kinds.values(), k=count)]

    def _value(self, key):
        if key in COUNTER_KEYS:
            return b"%d" % self.choice([0, 9, 100, 2**64 - 1])
        return b"v" + self.randbytes(self.choice(self._sizes))

    def _counter_key(self):
        return self.choice(COUNTER_KEYS if self.random() < 0.9 else TEXT_KEYS)

    def _amount(self):
        return self.choice([0, 1, 95, 2**63])

    def _flags(self):
        return self.choice([0, 1, 2**32 - 1])

    def _lifetime(self):
        return self.choice([0, 1000, 5000])


class ClassicBatches(Batches):
    """For datagrams. random_commands.py goes further, on a stream."""

    END = b"mn\r\n"

    def kinds(self):
        return {self._get: 4, self._store: 4, self._other: 3}

    @staticmethod
    def read(source, _tokens):
        return list(iter(source.read_line, "MN"))

    def _get(self):
        keys = b" ".join(self.choices(TEXT_KEYS, k=self.choice([1, 4])))
        line = b"%s %s\r\n" % (self.choice([b"get", b"gat 1000"]), keys)
        return lambda _: line

    def _store(self):
        verb = self.choice([b"set", b"set", b"add", b"replace", b"append", b"prepend"])
        key = self.choice(TEXT_KEYS)
        value = self._value(key)
        words = verb, key, self._flags(), len(value), self.choice([b"", b" noreply"]), value
        return lambda _: b"%s %s %d 0 %d%s\r\n%s\r\n" % words

    def _other(self):
        forms = [b"delete %s", b"touch %s 1000", b"incr %s 1", b"bogus %s"]
        line = self.choice(forms) % self.choice(TEXT_KEYS)
        return lambda _: line + b"\r\n"


class MetaBatches(Batches):
    END = b"mn\r\n"
    plain = False  # Whether to use what `consistency: versioned` refuses or does differently.

    def kinds(self):
        kinds = {self._get: 30, self._set: 30, self._count: 15, self._delete: 8}
        kinds[self._newer if is_new() else self._malformed] = 15 if is_new() else 3
        return {**kinds, self._marked: 25}

    @staticmethod
    def read(source, tokens):
        replies = []
        while (line := source.read_line()) != "MN":
            code, *words = line.split(" ")
            if code.endswith("ERROR"):
                replies.append(line)
                continue
            value = source.read_bytes(int(words.pop(0)) + 2)[:-2] if code == "VA" else None
            flags = {word[0]: word[1:] for word in words}
            key = (KEYS + MARKED_KEYS)[int(flags["O"])] if "O" in flags else None
            if flags.get("c", "0") != "0":
                tokens[key], flags["c"] = int(flags["c"]), "token"
            if flags.get("t", "-1") != "-1":
                flags["t"] = round(int(flags["t"]), -3)  # Time passes between the two.
            if value and key in COUNTER_KEYS:
                value = value.rstrip(b" ")
            replies.append((code, list(flags.items()), value))
        return replies

    def _command(self, name, key, flags, value=None, cas=0.0):
        """The opaque token names the key. Only a key that needs base64 is sent so."""
        flags = [*flags, f"O{(KEYS + MARKED_KEYS).index(key)}"]
        plain = is_plain(key)
        flags += [] if plain else ["b"]
        flags += ["C{}"] if self.random() < cas else []
        self.shuffle(flags)
        flags.sort(key=lambda flag: {"R": -1, "t": 1}.get(flag[0], 0))  # See docs/protocols.md.
        words = [name, key if plain else base64.b64encode(key)]
        words += [] if value is None else [b"%d" % len(value)]
        data = b"" if value is None else value + b"\r\n"

        def command(tokens):
            text = " ".join(flags).format(tokens.get(key, NEVER_ISSUED_TOKEN))
            return b" ".join([*words, text.encode()]) + b"\r\n" + data

        return command

    def _some(self, *flags):
        return [flag for flag in flags if self.random() < 0.4]

    def _get(self):
        key = self.choice(KEYS)
        flags = self._some(*"cfqtuv", f"T{self._lifetime()}")
        # A counter's size includes its padding.
        flags += [] if key in COUNTER_KEYS else self._some("s")
        # memcached may hand back a base64 key decoded.
        flags += self._some("k") if is_plain(key) else []
        return self._command(b"mg", key, flags)

    def _set(self):
        key = self.choice(KEYS)
        mode = self.choice("SSSER" if key in COUNTER_KEYS else "SSSERAP")
        lifetime = self._lifetime() if self.random() < 0.9 else -1
        flags = [f"M{mode}", *self._some(*"ckq", f"F{self._flags()}", f"T{lifetime}")]
        return self._command(b"ms", key, flags, self._value(key), cas=0.25)

    def _count(self):
        flags = self._some(*"cktv", f"D{self._amount()}", f"M{self.choice('I+D-')}", "J7")
        # T, and q together with N, are among the differences in docs/protocols.md.
        flags += self._some(self.choice(["q", f"N{self._lifetime()}"]))
        return self._command(b"ma", self._counter_key(), flags, cas=0.15)

    def _delete(self):
        return self._command(b"md", self.choice(KEYS), self._some(*"kq"), cas=0.25)

    def _marked(self):
        key = self.choice(MARKED_KEYS)
        lifetime = f"T{self._lifetime()}"
        name, flags, value = self.choice(
            [(b"mg", self._some(*"cftv", "N1000", "R3000"), None)] * 3
            + [(b"mg", ["v", lifetime], None)]
            + [(b"md", ["I", *self._some(lifetime)], None), (b"md", [], None)]
            + [(b"ms", [lifetime], self._value(key))]
        )
        return self._command(name, key, flags, value)

    def _newer(self):
        key = self.choice(TEXT_KEYS + ODD_KEYS)
        join = [f"M{self.choice('AP')}", *self._some("s", "N5000", "T1000", "F1")]
        # A chosen value must differ from the one before, as a client's own versions do.
        chosen = self._some(f"E{self.getrandbits(self.choice([40, 63]))}") if self.plain else []
        name, flags, value = self.choice([
            (b"ms", [*join, *chosen], self._value(key)),
            (b"ms", ["s", "c", *chosen], self._value(key)),
            (b"mg", self._some(*"cvs"), None),
            # memcached keeps the token of an emptied item, and `versioned` does not.
            *([(b"md", ["x", *self._some("T1000", "F1"), *chosen], None)] if self.plain else []),
        ])
        return self._command(name, key, flags, value, cas=0.5 if name == b"mg" else 0.1)

    def _malformed(self):
        line = self.choice(MALFORMED_META)
        return lambda _: line + b"\r\n"


class BinaryBatches(Batches):
    END = bytes(Packet(Op.NOOP))

    def kinds(self):
        return {
            self._get: 25,
            self._touch: 10,
            self._store: 25,
            self._join: 8,
            self._count: 15,
            self._delete: 8,
            self._unknown: 1,
        }

    @staticmethod
    def read(source, tokens):
        replies = []
        while (reply := binary.read_packet(source.read_bytes)).opcode != Op.NOOP:
            key = KEYS[reply.opaque % 256]
            if reply.cas:
                tokens[key] = reply.cas
            padded = key in COUNTER_KEYS and reply.extras
            value = reply.value.rstrip(b" ") if padded else reply.value
            replies.append(replace(reply, cas=bool(reply.cas), value=value))
        return replies

    def _command(self, packet, cas=0.0):
        """The opaque's low byte names the key."""
        packet = replace(packet, opaque=self.getrandbits(24) * 256 + KEYS.index(packet.key))
        if self.random() >= cas:
            return lambda _: bytes(packet)
        return lambda tokens: bytes(replace(packet, cas=tokens.get(packet.key, NEVER_ISSUED_TOKEN)))

    def _opcode(self, *names):
        return Op[self.choice(names) + self.choice(["", "", "Q"])]

    def _get(self):
        return self._command(Packet(self._opcode("GET", "GETK"), self.choice(KEYS)))

    def _touch(self):
        opcode = self.choice([Op.TOUCH, self._opcode("GAT", "GATK")])
        return self._command(binary.touch(self.choice(KEYS), self._lifetime(), opcode))

    def _store(self):
        key, opcode = self.choice(KEYS), self._opcode("SET", "SET", "ADD", "REPLACE")
        packet = binary.store(key, self._value(key), self._flags(), self._lifetime(), opcode)
        return self._command(packet, cas=0.25)

    def _join(self):
        key = self.choice(TEXT_KEYS + ODD_KEYS)
        packet = Packet(self._opcode("APPEND", "PREPEND"), key, self._value(key))
        return self._command(packet, cas=0.25)

    def _count(self):
        lifetime = self.choice([self._lifetime(), binary.DO_NOT_CREATE])
        opcode = self._opcode("INCR", "DECR")
        packet = binary.count(self._counter_key(), self._amount(), 7, lifetime, opcode)
        return self._command(packet, cas=0.15)

    def _delete(self):
        return self._command(Packet(self._opcode("DELETE"), self.choice(KEYS)), cas=0.25)

    def _unknown(self):
        return lambda _: bytes(Packet(0x7F))
