# Each folder may include only those above it.
add_subdirectory(buffer)
add_subdirectory(io)
add_subdirectory(protocol)
add_subdirectory(metrics)
add_subdirectory(routing)
add_subdirectory(admin)
