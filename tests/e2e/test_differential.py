"""Keyway and one bare memcached give the same replies to the same commands."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from random_commands import COUNTER_KEYS, KEYS, Command, RandomCommands


def unpadded(item):
    return item.value.rstrip(" ") if item.key in COUNTER_KEYS else item.value


def comparable(reply):
    """Leaves out what may differ: CAS values, the wording of errors, and a counter's padding."""
    items = [(item.key, item.flags, unpadded(item), item.cas is None) for item in reply.items]
    return items, reply.status.split(" ")[0]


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
@pytest.mark.parametrize("seed", range(3))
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
