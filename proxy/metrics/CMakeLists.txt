keyway_library(USES protocol)
