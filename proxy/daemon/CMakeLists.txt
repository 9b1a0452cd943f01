keyway_library(USES buffer io protocol metrics routing backend frontend admin config hashing
               LINKS spdlog::spdlog)
