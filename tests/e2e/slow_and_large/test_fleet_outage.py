"""Keyway hurries back when all servers have failed at once, and skips no step."""

import pytest

from harness.client import ErrorReply, storage
from harness.sidecars import KEYS, QUICK, cut_off, is_in_step, overwrite_and_delete, values
from harness.waiting import wait_until


@pytest.mark.threaded
@pytest.mark.parametrize("write_wait", ["all", "first"])
def test_no_old_value_is_read_after_every_link_was_cut(rig, links, consistency, write_wait):
    keyway = rig.keyway(links, replicas=2, consistency=consistency, write_wait=write_wait, **QUICK)
    keyway.await_safe_to_restart()
    client = rig.client(keyway)
    untouched, before, during, after = (KEYS[start::4] for start in range(4))
    client.fill(values("old"))
    # A write that fails may or may not have happened.
    allowed = {key: {value} for key, value in values("old").items()}

    def write(name, keys):
        written = values(name, keys)
        replies = client.pipeline([storage("set", *pair) for pair in written.items()])
        for key, reply in zip(keys, replies):
            allowed[key] = {written[key]} | (set() if reply == "STORED" else allowed[key])
        return set(replies)

    def read():
        try:
            found = client.get_many(KEYS)
        except ErrorReply:
            return {}
        assert [key for key, value in found.items() if value not in allowed[key]] == []
        return found

    def has_read_in_step():
        are_in_step = all(is_in_step(keyway, link) for link in links)
        read()
        return are_in_step

    cut_off(links[0], keyway)
    left = overwrite_and_delete(client, before)
    allowed.update({key: {left.get(key)} for key in before})
    for link in links[1:]:
        link.cut()
        write(f"without {link.name}", during)
    keyway.await_servers_up(0)
    assert "STORED" not in write("without any", during[::2])

    # The server with the most old values is back first, and the holders of its logs last.
    for link in links:
        link.mend()
        write(f"with {link.name}", after)
        read()
    wait_until(has_read_in_step, "every server to be in step")
    assert write("at last", after) == {"STORED"}
    assert set(read()) >= {*untouched, *after}
