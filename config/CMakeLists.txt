keyway_library(USES hashing LINKS yaml-cpp fmt::fmt)
