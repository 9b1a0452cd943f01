file(GLOB model CONFIGURE_DEPENDS model/*.cpp)
add_library(simulation_model OBJECT ${model})
target_link_libraries(simulation_model PUBLIC keyway_routing)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(simulation ${sources})
target_link_libraries(simulation PRIVATE simulation_model)

file(GLOB sources CONFIGURE_DEPENDS fleet/*.cpp)
add_executable(fleet_simulation ${sources})
target_link_libraries(fleet_simulation PRIVATE simulation_model)

set(seeds 2000)
set(proxies 60)
if(KEYWAY_SANITIZE)
  # Each takes ten times as long.
  set(seeds 200)
  set(proxies 10)
endif()
add_test(NAME simulation COMMAND simulation 1 ${seeds})
add_test(NAME fleet_simulation COMMAND fleet_simulation ${proxies})
