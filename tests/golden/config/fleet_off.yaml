pools:
  main:
    servers: [127.0.0.1:11212, 127.0.0.1:11213]
    replicas: 2
    shared_journal: false
    refill: false
