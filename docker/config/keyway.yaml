# The image's default config, which suits compose.yaml.

# Open to the container's network. Add `auth` or `tls` if that is not trusted.
listen: 0.0.0.0:11211
# The image's health check asks this port.
admin: 0.0.0.0:9150
# Less than the 10 s that `docker stop` waits.
drain_timeout: 8s

pools:
  main:
    servers: [memcached-1:11211, memcached-2:11211, memcached-3:11211]
    replicas: 2
