if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# One translation unit per target reads the headers once, and builds three times as fast. So
# file-local names must be unique within a target.
option(CMAKE_UNITY_BUILD "Compile each target as one translation unit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
# GCC takes the sources of such a unit for headers.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)

# Designated initialisers leave fields at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers)
if(KEYWAY_WERROR)
  add_compile_options(-Werror)
endif()

# Any build with tests or a sanitizer has assertions, whatever its build type, and so has a Debug
# build. What is installed and benchmarked has none.
if(KEYWAY_TESTS OR KEYWAY_SANITIZE)
  add_compile_options(-UNDEBUG)
else()
  add_compile_definitions($<$<NOT:$<CONFIG:Debug>>:NDEBUG>)
endif()

if(KEYWAY_SANITIZE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -g1")
  add_compile_options(-fsanitize=${KEYWAY_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  # ThreadSanitizer ignores the fences in Asio, which also takes locks that it does see.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${KEYWAY_SANITIZE})
else()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -D_FORTIFY_SOURCE=2 -fstack-protector-strong")
  add_link_options(LINKER:-z,relro,-z,now)
endif()
