keyway_library(USES io protocol config LINKS spdlog::spdlog)
