# Every key, each away from its default.
listen:
  - 127.0.0.1:11311
  - "[::1]:11311"
  - {address: "unix:/run/keyway/sessions.sock", pool: sessions, mode: 0660}
  - {address: "udp://127.0.0.1:11311", max_reply: 8KiB}
  - address: 0.0.0.0:11312
    tls: {certificate: secrets/certificate.pem, key: secrets/key.pem, ca: secrets/ca.pem}
    auth: {file: secrets/users.txt}
admin: 127.0.0.1:9150
threads: 3
allow_flush: false
zone: east
hot_keys: false
pacing: false
reuse_port: true
drain_timeout: 30s
log: {format: json, level: warning, slow: 0}
limits:
  max_value: 2MiB
  memory: 1.5GiB
  clients: 5000
  journal: 64kB
  repair_rate: 250
  client_requests: 16
  server_queue: 900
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
    warmup: 0
    resolve_interval: 3s
    tls:
      ca: secrets/ca.pem
      certificate: secrets/certificate.pem
      key: secrets/key.pem
      server_name: cache.internal
    auth: {protocol: sasl, user: keyway, password_file: secrets/password.txt}
    transition:
      servers: [dns:old.internal:11211]
      distribution: ketama_spy
      hash: md5
      hash_tag: "[]"
      master_key: /
      replicas: 3
  sessions:
    servers: [unix:/run/memcached.sock, 10.0.0.9:11211]
    distribution: modulo
    failover: miss
routes:
  - {prefix: "s:", pool: sessions}
  - {pool: main}
  - {prefix: "s:admin:", pool: main}
