keyway_library(USES buffer io protocol metrics routing config)
