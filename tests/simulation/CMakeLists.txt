file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(simulation ${sources})
target_link_libraries(simulation PRIVATE keyway_routing)

set(seeds 2000)
if(KEYWAY_SANITIZE)
  set(seeds 400)  # Each takes ten times as long.
endif()
add_test(NAME simulation COMMAND simulation 1 ${seeds})
