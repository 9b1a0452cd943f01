# twemproxy 0.5.0 takes all of this.
alpha:
  listen: /run/alpha.sock 66
  timeout: 400
  server_failure_limit: 0
  server_connections: 1000
  servers:
    - 10.0.0.1:11211:2000000 a
    - 10.0.0.2:11211:1000000 b
beta:
  listen: /run/beta.sock 0
  distribution: random
  timeout: 86400000
  servers:
    - 10.0.0.3:011211:1
