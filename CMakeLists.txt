cmake_minimum_required(VERSION 3.25)
project(keyway VERSION 0.1.0 DESCRIPTION "A memcached proxy and router" LANGUAGES CXX)

option(KEYWAY_TESTS "Build the tests and the load generator, and turn assertions on" OFF)
option(KEYWAY_WERROR "Treat warnings as errors" OFF)
set(KEYWAY_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Library.cmake)

add_subdirectory(hashing)
add_subdirectory(config)
add_subdirectory(proxy)

include(cmake/Install.cmake)

if(KEYWAY_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
