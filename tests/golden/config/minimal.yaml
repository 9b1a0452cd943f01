pools:
  main:
    servers:
      - 127.0.0.1:11212
