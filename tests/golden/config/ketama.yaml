# The names that unnamed servers get decide where their keys are.
pools:
  legacy:
    distribution: ketama
    hash: fnv1a_64
    servers:
      - 10.0.0.1:11211
      - Cache-B:11212
      - "[::1]:11213"
      - unix:/run/memcached.sock
      - {address: "10.0.0.5:11211", name: five, weight: 3}
