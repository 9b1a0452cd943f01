# docker compose -f docker/compose.yaml up --build
# Keyway is then on 127.0.0.1:11211, its status page on port 9150 and Prometheus on port 9090.

name: keyway

services:
  keyway:
    build: {context: .., dockerfile: docker/Dockerfile}
    image: keyway
    ports: ["127.0.0.1:11211:11211", "127.0.0.1:9150:9150"]
    environment:
      KEYWAY_SERVERS: memcached-1:11211,memcached-2:11211,memcached-3:11211
      KEYWAY_REPLICAS: "2"
    # Optional, for trying other settings. It is the folder and not the file, so that Keyway sees
    # an editor replace the file.
    volumes: ["./config:/etc/keyway:ro"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on: [memcached-1, memcached-2, memcached-3]

  memcached-1: &memcached
    image: memcached:1.6
    command: [memcached, --memory-limit=64]
  memcached-2: *memcached
  memcached-3: *memcached

  prometheus:
    image: prom/prometheus
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../packaging/monitoring/alerts.yaml:/etc/prometheus/alerts.yaml:ro
