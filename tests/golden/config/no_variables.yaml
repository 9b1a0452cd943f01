# Release 0.1.0 loads this file, and takes every "${" in it as written.
listen:
  - address: unix:/run/${GOLDEN_ZONE}.sock
    pool: ${GOLDEN_ZONE}
  - 127.0.0.1:11211
zone: ${GOLDEN_ZONE}
pools:
  ${GOLDEN_ZONE}:
    servers:
      - {address: "a:1", name: "${GOLDEN_ZONE}", zone: "${GOLDEN_UNSET}"}
      - {address: "unix:/${GOLDEN_ZONE:-a}, b", zone: "$${GOLDEN_ZONE"}
    hash_tag: "${"
    master_key: ${GOLDEN_ZONE}
    auth: {user: "${GOLDEN_ZONE}", password_file: secrets/password.txt}
routes:
  - {prefix: "${GOLDEN_ZONE}:", pool: "${GOLDEN_ZONE}"}
  - {pool: "${GOLDEN_ZONE}"}
