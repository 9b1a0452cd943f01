keyway_library(USES buffer LINKS Threads::Threads)
