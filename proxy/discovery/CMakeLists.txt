keyway_library(USES platform backend io config)
