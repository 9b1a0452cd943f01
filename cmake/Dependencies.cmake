find_package(Threads REQUIRED)
find_package(Boost 1.81 CONFIG REQUIRED COMPONENTS json)
# So that a call which a later Boost has removed fails to compile with this one too.
target_compile_definitions(Boost::headers INTERFACE BOOST_ASIO_NO_DEPRECATED)
find_package(CLI11 REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(yaml-cpp REQUIRED)
# Before 0.8 the target has only its short name, which 0.9 deprecates.
if(NOT TARGET yaml-cpp::yaml-cpp)
  add_library(yaml-cpp::yaml-cpp ALIAS yaml-cpp)
endif()
find_package(PkgConfig REQUIRED)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
# A call into the shared library would take as long as hashing a key does.
target_compile_definitions(PkgConfig::xxhash INTERFACE XXH_INLINE_ALL)
pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)
pkg_check_modules(cares REQUIRED IMPORTED_TARGET libcares)
# Debian 12's c-ares lacks the calls that replace those which later releases deprecate.
target_compile_definitions(PkgConfig::cares INTERFACE CARES_NO_DEPRECATED)
find_library(HASHKIT_LIBRARY hashkit REQUIRED)
