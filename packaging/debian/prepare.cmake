# CPack runs this on the staged files, just before it packs them.

# Without these, CPack only warns, and makes a package that lacks its libraries.
find_program(shlibdeps dpkg-shlibdeps)
find_program(file_command file)
if(NOT shlibdeps OR NOT file_command)
  message(FATAL_ERROR "finding the package's dependencies needs: apt-get install dpkg-dev file")
endif()

execute_process(COMMAND gzip -9n "${CPACK_TEMPORARY_DIRECTORY}/usr/share/man/man1/keyway.1"
                COMMAND_ERROR_IS_FATAL ANY)

# The builder's umask must not end up in the package.
execute_process(COMMAND chmod -R u=rwX,go=rX "${CPACK_TEMPORARY_DIRECTORY}"
                COMMAND_ERROR_IS_FATAL ANY)
