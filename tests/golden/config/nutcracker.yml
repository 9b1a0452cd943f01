# Every twemproxy key that has an effect, and each way to write an address.
alpha:
  listen: 127.0.0.1:22121
  timeout: 400
  servers:
   - 10.0.0.1:11211:1
   - Cache-B:11212:2
   - ::1:11213:1
   - /run/memcached.sock:1
   - 10.0.0.5:11211:3 five
beta:
  listen: /run/beta.sock 0666
  hash: murmur
  hash_tag: "{}"
  distribution: modula
  timeout: 2000
  auto_eject_hosts: true
  server_failure_limit: 3
  server_connections: 2
  reuseport: true
  redis: false
  servers:
   - 10.0.1.1:11211:1 node10
   - 10.0.1.2:11211:4 node9
   - 10.0.1.3:11211:1 Node9
