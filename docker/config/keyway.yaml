# The image's default config, which takes its pool from the container's environment.

# Open to the container's network. Add `auth` or `tls` if that is not trusted.
listen: 0.0.0.0:11211
# The image's health check needs an admin listener.
admin: 0.0.0.0:9150
# Less than the 10 s that `docker stop` waits.
drain_timeout: 8s

pools:
  main:
    servers: ${KEYWAY_SERVERS}
    replicas: ${KEYWAY_REPLICAS:-1}
    consistency: ${KEYWAY_CONSISTENCY:-plain}
