keyway_library(USES rebalance daemon discovery platform admin config hashing protocol io
               LINKS Boost::json fmt::fmt)

add_executable(keyway main.cpp)
target_link_libraries(keyway PRIVATE keyway_cli CLI11::CLI11)
