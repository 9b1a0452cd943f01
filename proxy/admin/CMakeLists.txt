keyway_library(USES metrics config hashing protocol
               LINKS Boost::json PkgConfig::prometheus Threads::Threads fmt::fmt)

include(embed_page.cmake)
