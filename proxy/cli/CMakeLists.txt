keyway_library(USES scan daemon discovery platform admin config hashing protocol io
               LAYERS commands arguments
               LINKS Boost::json CLI11::CLI11 fmt::fmt)

add_executable(keyway main.cpp)
target_link_libraries(keyway PRIVATE keyway_cli)
