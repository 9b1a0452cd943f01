pools:
  main:
    servers: [127.0.0.1:11212, 127.0.0.1:11213]
    replicas: 2
    hedge: 15ms
    write_wait: first
    near_cache:
      ttl: 1.5s
      size: 8MiB
      prefixes: ["config:", "café/"]
    chunk_size: 512KiB
  other:
    servers: [127.0.0.1:11214, 127.0.0.1:11215]
    replicas: 2
    hedge: off
    write_wait: all
    near_cache: {ttl: 100ms}
routes:
  - {prefix: "other:", pool: other}
  - {pool: main}
