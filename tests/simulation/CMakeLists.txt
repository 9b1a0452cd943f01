file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(simulation ${sources})
target_link_libraries(simulation PRIVATE keyway_routing)
add_test(NAME simulation COMMAND simulation 1 2000)
