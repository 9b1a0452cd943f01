"""Keyway and one bare memcached give the same replies to the same commands."""

import os
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from random_batches import BinaryBatches, ClassicBatches, MetaBatches
from random_commands import COUNTER_KEYS, KEYS, Command, RandomCommands

from harness.memcached import memcached_command
from harness.udp import DatagramStream, UncountedStream

# Set it to explore other sequences.
SEED = int(os.environ.get("KEYWAY_SEED", 0))


def unpadded(item):
    return item.value.rstrip(" ") if item.key in COUNTER_KEYS else item.value


def comparable(reply):
    """Leaves out what docs/protocols.md says may differ: CAS values and a counter's padding."""
    items = [(item.key, item.flags, unpadded(item), item.cas is None) for item in reply.items]
    return items, reply.status


def read_replies(client, command):
    return [comparable(client.read_reply()) for _ in range(command.replies)]


def send_in_pieces(client, text, seed):
    sizes = random.Random(seed)
    start = 0
    while start < len(text):
        end = start + sizes.choice([1, 2, 7, 60, 500, 9000])
        client.send_raw(text[start:end])
        start = end


@pytest.mark.threaded
@pytest.mark.parametrize("seed", range(SEED, SEED + 3))
def test_random_pipelines_get_the_replies_of_one_memcached(rig, client, seed):
    commands = RandomCommands(seed).take(3000) + [Command(f"get {' '.join(KEYS)}")]
    bare = rig.client(rig.memcached("bare"))

    with ThreadPoolExecutor(1) as sender:
        pipeline = "".join(f"{command.text}\r\n" for command in commands)
        sending = sender.submit(send_in_pieces, client, pipeline, seed)
        for number, command in enumerate(commands):
            # One at a time, as memcached drops earlier replies when a get's key is too long.
            bare.send(command.text)
            expected = read_replies(bare, command)
            assert read_replies(client, command) == expected, f"#{number}: {command.text[:300]!r}"
        sending.result()


def compare_batches(batches, ours, bare, rounds, most):
    our_tokens, bare_tokens = {}, {}
    for number in range(rounds):
        batch = batches.take(batches.randint(1, most))
        replies = []
        for client, tokens in ((ours, our_tokens), (bare, bare_tokens)):
            sent = [command(tokens) for command in batch]
            client.send_raw(b"".join([*sent, batches.END]).decode("latin-1"))
            replies.append(batches.read(client, tokens))
        assert replies[0] == replies[1], f"#{number}: {[command[:80] for command in sent]}"


def batches_for(protocol, mode, **options):
    kinds = {"classic": ClassicBatches, "meta": MetaBatches, "binary": BinaryBatches}
    batches = kinds[protocol](SEED, **options)
    batches.plain = mode["consistency"] == "plain"
    return batches


@pytest.mark.threaded
@pytest.mark.parametrize("protocol", ["meta", "binary"])
def test_random_batches_get_the_replies_of_one_memcached(rig, client, mode, protocol):
    bare = rig.client(rig.memcached("bare"))
    compare_batches(batches_for(protocol, mode), client, bare, rounds=400, most=16)


@pytest.mark.threaded
def test_random_datagrams_get_the_replies_of_one_memcached(rig, fleet, mode):
    port = rig.udp_port()
    listen = [str(port), {"address": f"udp://{port}", "max_reply": "1MiB"}]
    keyway = rig.keyway(fleet, port=port, settings={"listen": listen}, timeout="10s", **mode)
    ours = rig.enter_context(DatagramStream(port))

    for protocol in ("classic", "meta", "binary"):
        assert rig.client(keyway).call("flush_all") == "OK"
        port = rig.udp_port()
        rig.process([*memcached_command(port), f"--udp-port={port.number}"], port)
        bare = rig.enter_context(UncountedStream(port))
        batches = batches_for(protocol, mode, sizes=(0, 3, 100, 2000))
        compare_batches(batches, ours, bare, rounds=250, most=4)
