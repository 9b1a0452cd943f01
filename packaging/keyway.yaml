# Keyway applies changes to this file as soon as it is saved, and keeps the old settings if the new
# ones have a mistake. `keyway check -c FILE` lists the mistakes. Every setting is described in
# configuration.md, under share/doc/keyway.

# A memcached on this machine may already have this port.
listen: 127.0.0.1:11211

# The status page and the metrics. There is no authentication here.
admin: 127.0.0.1:9150

pools:
  main:
    # Put your memcached servers here.
    servers:
      - 127.0.0.1:11212
    # With 2 or more, a server can fail and no key is lost.
    replicas: 1
