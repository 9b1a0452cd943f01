keyway_library(USES buffer LINKS Threads::Threads Boost::headers OpenSSL::SSL)
