file(GLOB sources CONFIGURE_DEPENDS load/*.cpp)
add_executable(keyway_load ${sources})
target_include_directories(keyway_load PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(keyway_load PRIVATE CLI11::CLI11 fmt::fmt OpenSSL::SSL)
# No test runs it under a sanitizer.
if(KEYWAY_SANITIZE)
  set_target_properties(keyway_load PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
