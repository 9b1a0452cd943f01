keyway_library(LINKS Boost::headers)
