pools:
  main:
    servers: [127.0.0.1:11212, 127.0.0.1:11213]
    replicas: 2
    keep_warm: false
    sweep: false
