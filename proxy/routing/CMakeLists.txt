keyway_library(USES buffer protocol metrics config hashing)
