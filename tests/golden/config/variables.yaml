# Variables, in each form and each kind of place.
listen: 127.0.0.1:${GOLDEN_PORT}
admin: ${GOLDEN_UNSET:-127.0.0.1:9151}
threads: ${GOLDEN_EMPTY:-3}
zone: !env ${GOLDEN_ZONE}-$${1}
pools:
  main:
    servers: ${GOLDEN_SERVERS}
    timeout: "${GOLDEN_PORT}ms"
    auth:
      user: !env ${GOLDEN_ZONE}
      password_file: ${GOLDEN_FOLDER}/password.txt
