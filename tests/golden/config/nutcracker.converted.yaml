listen:
  - {address: "127.0.0.1:22121", pool: alpha}
  - {address: "unix:/run/beta.sock", mode: 0666, pool: beta}
pools:
  alpha:
    distribution: ketama
    hash: fnv1a_64
    servers:
      - {address: "10.0.0.5:11211", name: five, weight: 3}
      - {address: "10.0.0.1:11211", name: 10.0.0.1}
      - {address: "[::1]:11213", name: "::1:11213"}
      - {address: "Cache-B:11212", name: "Cache-B:11212", weight: 2}
      - {address: "unix:/run/memcached.sock", name: "/run/memcached.sock:"}
    timeout: 400ms
    failover: error
  beta:
    distribution: modulo
    hash: murmur
    hash_tag: "{}"
    servers:
      - {address: "10.0.1.3:11211", name: Node9}
      - {address: "10.0.1.2:11211", name: node9, weight: 4}
      - {address: "10.0.1.1:11211", name: node10}
    timeout: 2000ms
    failover: next
    health: {failures: 3}
    connections: {max: 2}
allow_flush: false
reuse_port: true
