"""`versioned` serves the meta flags that keep a crowd from recomputing one value."""

import re

import pytest

# What Dalli 5 sends for `fetch_with_lock`, for the winner's store, and for `delete_stale`.
FETCH, STORE, DELETE_STALE = "mg k v f c N30", "ms k 1 c F1 T{} MS\r\n{}", "md k I"

SCRIPTS = {
    "a miss": [FETCH, FETCH, "get k", STORE.format(0, "a"), FETCH],
    "a stale value": [
        DELETE_STALE, STORE.format(0, "a"), DELETE_STALE, FETCH, FETCH, "get k",
        STORE.format(0, "b"), FETCH,
    ],
    "an early recache": [
        STORE.format(1000, "a"), f"{FETCH} R10", f"{FETCH} R2000", f"{FETCH} R2000",
        STORE.format(5000, "b"), f"{FETCH} R2000",
    ],
    "a second invalidation": [STORE.format(0, "a"), DELETE_STALE, FETCH, DELETE_STALE, FETCH],
    "a late store": [STORE.format(0, "a"), "ms k 1 C1 I\r\nb", FETCH, FETCH],
    "a deleted key": [STORE.format(0, "a"), "md k", DELETE_STALE, FETCH, "md k", FETCH],
}


def replies(clients, script):
    """The clients take turns. CAS values may differ, so they are left out."""
    clients[0].call("delete k")
    for turn, command in enumerate(script):
        client = clients[turn % len(clients)]
        if command.startswith("get"):
            yield repr(client.fetch(command))
        else:
            yield re.sub(r" c\d+", " c", client.meta(command))


@pytest.mark.threaded
def test_two_proxies_that_take_turns_give_the_replies_of_one_memcached(rig, fleet):
    pool = {"replicas": 2, "consistency": "versioned", "timeout": "10s"}
    ours = [rig.client(rig.keyway(fleet, **pool)) for _ in range(2)]
    bare = rig.client(rig.memcached("bare"))
    bare.set("padding", "so that no later item has the CAS value 1")
    for name, script in SCRIPTS.items():
        expected = list(replies([bare], script))
        assert any(" W" in reply for reply in expected), name
        assert list(replies(ours, script)) == expected, name
