# shellcheck shell=bash
# Build trees. build/ is the user's; each test variant has its own, so none forces a rebuild.

TEST_TREES=${KEYWAY_TEST_TREES:-$ROOT/build-test}
JOBS=${KEYWAY_JOBS:-$(nproc)}

# configure TREE [CMAKE_OPTION...]
configure() {
  local tree=$1 generator=()
  shift
  # CMake refuses to change a tree's generator, and the user may have made this one with Make.
  [[ -e $tree/CMakeCache.txt ]] || generator=(-G Ninja)
  cmake -S "$ROOT" -B "$tree" "${generator[@]}" --log-level=WARNING -DCMAKE_BUILD_TYPE=Release "$@"
}

# configure_test_tree NAME [SANITIZERS]
configure_test_tree() {
  configure "$TEST_TREES/$1" -DKEYWAY_TESTS=ON -DKEYWAY_WERROR=ON -DKEYWAY_SANITIZE="${2:-}"
}

# compile TREE TARGET
compile() { cmake --build "$1" --parallel "$JOBS" --target "$2"; }

# shellcheck disable=SC2034 # The scripts that call build_fuzz install these.
FUZZ_PACKAGES=(clang libclang-rt-dev)

build_fuzz() {
  # Unlike g++, clang does not define the macro that stops buffers from being recycled.
  configure "$TEST_TREES/fuzz" -DKEYWAY_TESTS=ON -DKEYWAY_SANITIZE=address,undefined \
    -DCMAKE_CXX_COMPILER=clang++ \
    -DCMAKE_CXX_FLAGS="-fsanitize=fuzzer-no-link -D__SANITIZE_ADDRESS__"
  compile "$TEST_TREES/fuzz" keyway_fuzz
}

# build_unless_given ARGUMENT...
# Builds build/keyway, unless a script's arguments name another binary or ask for help.
build_unless_given() {
  case " $* " in
    *" --keyway"[\ =]* | *" --help "* | *" -h "*) ;;
    *) "$ROOT/scripts/build" >&2 ;;
  esac
}
