file(GLOB sources CONFIGURE_DEPENDS load/*.cpp)
add_executable(keyway_load ${sources})
target_include_directories(keyway_load PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(keyway_load PRIVATE CLI11::CLI11 fmt::fmt OpenSSL::SSL)
