# Installs the service and its config. Their paths depend on the prefix, which `--prefix` and CPack
# choose only at install time.

cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX NORMALIZE OUTPUT_VARIABLE prefix)
string(REGEX REPLACE "/$" "" prefix "${prefix}")
cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY "${prefix}/")
if(prefix STREQUAL "/usr")
  set(confdir /etc/keyway)
else()
  set(confdir "${prefix}/etc/keyway")
endif()

if(EXISTS "$ENV{DESTDIR}${confdir}/keyway.yaml")
  message(STATUS "Keeping: $ENV{DESTDIR}${confdir}/keyway.yaml")
else()
  file(INSTALL "${CMAKE_CURRENT_LIST_DIR}/keyway.yaml" DESTINATION "${confdir}" TYPE FILE)
endif()

set(unit "${prefix}/lib/systemd/system/keyway.service")
message(STATUS "Installing: $ENV{DESTDIR}${unit}")
configure_file("${CMAKE_CURRENT_LIST_DIR}/systemd/keyway.service.in" "$ENV{DESTDIR}${unit}"
               @ONLY NO_SOURCE_PERMISSIONS)
list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${unit}")
