keyway_library(USES hashing
               LAYERS text model document schema formats
               LINKS Boost::headers yaml-cpp::yaml-cpp fmt::fmt)
