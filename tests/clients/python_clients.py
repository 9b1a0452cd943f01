"""Usage: python_clients.py HOST PORT LIBRARY [USER PASSWORD].

See tests/e2e/protocols/test_clients.py.
"""

import sys

KEYS = [f"key:{number}" for number in range(20)]


def report(name, *values):
    print(name, *(int(value) if isinstance(value, bool) else value for value in values))


def run(client, swap_twice, version):
    for key in KEYS:
        client.set(key, key.upper())
    report("multi-get", *sorted(client.get_multi([*KEYS, "absent"]).values()))
    report("cas", *map(bool, swap_twice("key:1")), client.get("key:1"))
    client.set("counter", "10")
    report("counters", client.incr("counter", 5), client.decr("counter", 20))
    report("touch", *(bool(client.touch(key, 1000)) for key in ("key:2", "absent")))
    report("version", version())


def with_pymemcache(host, port):
    from pymemcache.client.base import Client

    client = Client((host, int(port)), deserializer=lambda _key, value, _flags: value.decode())

    def swap_twice(key):
        _, token = client.gets(key)
        return [client.cas(key, value, token) for value in ("first", "second")]

    # Its default is not to wait for replies, which suits the sets but hides what touch found.
    touch = client.touch
    client.touch = lambda key, ttl: touch(key, ttl, noreply=False)
    run(client, swap_twice, lambda: client.stats()[b"version"].decode())


def with_python_memcached(host, port):
    import memcache

    client = memcache.Client([f"{host}:{port}"], cache_cas=True, socket_timeout=20)

    def swap_twice(key):
        client.gets(key)
        return [client.cas(key, value) for value in ("first", "second")]

    run(client, swap_twice, lambda: client.get_stats()[0][1]["version"])


def with_pylibmc(host, port, binary, user=None, password=None):
    import pylibmc

    client = pylibmc.Client([f"{host}:{port}"], {"cas": True}, binary, user, password)

    def swap_twice(key):
        _, token = client.gets(key)
        return [client.cas(key, value, token) for value in ("first", "second")]

    run(client, swap_twice, lambda: client.get_stats()[0][1]["version"].decode())


def main(host, port, library, *login):
    if library == "pymemcache":
        with_pymemcache(host, port)
    elif library == "python-memcached":
        with_python_memcached(host, port)
    else:
        with_pylibmc(host, port, {"pylibmc-text": False, "pylibmc-binary": True}[library], *login)


if __name__ == "__main__":
    main(*sys.argv[1:])
