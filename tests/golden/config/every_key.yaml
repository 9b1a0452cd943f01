# Every key, each away from its default.
listen:
  - 127.0.0.1:11311
  - "[::1]:11311"
  - {address: "unix:/run/keyway/sessions.sock", pool: sessions}
admin: 127.0.0.1:9150
threads: 3
allow_flush: false
limits: {max_value: 2MiB, memory: 1.5GiB, clients: 5000, journal: 64kB, repair_rate: 250}
pools:
  main:
    servers:
      - {address: "cache-a.internal:11211", zone: east}
      - address: "[2001:db8::2]:11212"
        name: café
        weight: 2
        zone: west
    distribution: ring
    hash: murmur
    points: 200
    hash_tag: "{}"
    master_key: ":"
    replicas: 2
    consistency: versioned
    on_miss: stop
    failover: error
    stand_in_ttl: 90s
    tombstone_ttl: 2d
    timeout: 0.25s
    connections: {min: 2, max: 8, idle: 5m}
    health: {interval: 1s, failures: 3, successes: 4, settle: 0}
  sessions:
    servers: [unix:/run/memcached.sock, 10.0.0.9:11211]
    distribution: modulo
    failover: miss
routes:
  - {prefix: "s:", pool: sessions}
  - {pool: main}
  - {prefix: "s:admin:", pool: main}
