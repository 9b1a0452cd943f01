keyway_library(USES hashing
               LAYERS text model document schema formats
               LINKS yaml-cpp fmt::fmt)
