# shellcheck shell=bash
# The two releases of memcached that the tests compare, whichever one the machine has. Set either
# variable to use another binary.

# Exports KEYWAY_BASE_MEMCACHED: Debian 12's release, whose answers to bad commands Keyway gives.
need_base_memcached() {
  [[ -z ${KEYWAY_BASE_MEMCACHED:-} ]] || return 0
  if [[ $(memcached --version) == 'memcached 1.6.18' ]]; then
    export KEYWAY_BASE_MEMCACHED=memcached
  else
    unpack_memcached bookworm "$TEST_TREES/base-memcached"
    export KEYWAY_BASE_MEMCACHED=$TEST_TREES/base-memcached/memcached
  fi
}

# Exports KEYWAY_NEW_MEMCACHED: Debian testing's release, which is the newest and is built with its
# proxy. Delete its folder to move on to a later one.
need_new_memcached() {
  [[ -z ${KEYWAY_NEW_MEMCACHED:-} ]] || return 0
  unpack_memcached testing "$TEST_TREES/new-memcached"
  export KEYWAY_NEW_MEMCACHED=$TEST_TREES/new-memcached/memcached
}

# unpack_memcached SUITE FOLDER
# Makes FOLDER/memcached, with the libraries that it was built for. Nothing gets installed.
unpack_memcached() {
  local suite=$1 tree=$2 archive
  [[ ! -x $tree/memcached ]] || return 0
  need_packages debian-archive-keyring
  say "Unpacking the memcached of Debian $suite into $tree"
  rm -rf "$tree"
  mkdir -p "$tree"/apt/{lists/partial,archives/partial,none} "$tree/root/usr/lib"
  # Debian 12's packages still spread their libraries over /lib and /usr/lib.
  ln -s usr/lib "$tree/root/lib"
  download_from "$suite" "$tree/apt" memcached libsasl2-modules
  for archive in "$tree"/apt/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$archive" | tar --extract --keep-directory-symlink -C "$tree/root"
  done
  rm -rf "$tree/apt"
  write_launcher "$tree/root" "$tree/memcached"
}

# download_from SUITE FOLDER PACKAGE...
# Apt gets a state of its own in which nothing is installed, so it fetches every dependency.
download_from() {
  local suite=$1 folder=$2 mirror
  shift 2
  mirror=$(debian_mirror)
  printf 'deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] %s %s main\n' \
    "$mirror" "$suite" >"$folder/sources.list"
  : >"$folder/status"
  local apt=(
    apt-get -qq -o "Dir::State=$folder" -o "Dir::State::status=$folder/status"
    -o "Dir::Cache=$folder" -o "Dir::Etc::SourceList=$folder/sources.list"
    -o "Dir::Etc::SourceParts=$folder/none" -o "Dir::Etc::PreferencesParts=$folder/none"
    -o "Dir::Etc::Preferences=$folder/none/preferences"
    -o APT::Default-Release= -o Debug::NoLocking=true -o "APT::Sandbox::User=$(id -un)"
  )
  "${apt[@]}" update --error-on=any
  "${apt[@]}" install --yes --download-only --no-install-recommends "$@"
}

# write_launcher ROOT FILE
# The binary was built for another C library than the machine's, so the tree's own loader starts it.
write_launcher() {
  local loader libraries
  loader=$(find "$1/usr/lib" -mindepth 2 -maxdepth 2 -type f -name 'ld-linux*.so.*' -print -quit)
  libraries=${loader%/*}
  printf '#!/usr/bin/env bash\nSASL_PATH=%q exec %q --library-path %q %q "$@"\n' \
    "$libraries/sasl2" "$loader" "$libraries" "$1/usr/bin/memcached" >"$2.draft"
  chmod +x "$2.draft"
  "$2.draft" --version >&2
  mv "$2.draft" "$2"
}
