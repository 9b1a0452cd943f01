# shellcheck shell=bash
# The memcached of Debian testing, which is the newest release and is built with its proxy.

# Unpacks it under the test trees, with the libraries that it was built for, and exports
# KEYWAY_NEW_MEMCACHED. That needs no root and changes nothing on the machine. Delete the folder
# to move on to a later release, or set the variable to use another binary.
need_new_memcached() {
  [[ -z ${KEYWAY_NEW_MEMCACHED:-} ]] || return 0
  local tree=$TEST_TREES/new-memcached
  export KEYWAY_NEW_MEMCACHED=$tree/memcached
  [[ ! -x $KEYWAY_NEW_MEMCACHED ]] || return 0

  need_packages debian-archive-keyring
  say "Unpacking Debian testing's memcached into $tree"
  rm -rf "$tree"
  mkdir -p "$tree"/apt/{lists/partial,archives/partial,none}
  download_from_testing "$tree/apt" memcached libsasl2-modules
  local archive
  for archive in "$tree"/apt/archives/*.deb; do dpkg-deb --extract "$archive" "$tree/root"; done
  rm -rf "$tree/apt"
  write_launcher "$tree/root" "$KEYWAY_NEW_MEMCACHED"
}

# download_from_testing FOLDER PACKAGE...
# Apt gets a state of its own in which nothing is installed, so it fetches every dependency.
download_from_testing() {
  local folder=$1 mirror
  shift
  as_root apt-get update -qq
  # shellcheck disable=SC2016 # The format is apt's, not the shell's.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  [[ -n $mirror ]] || die "apt has no Debian mirror; set KEYWAY_NEW_MEMCACHED to a recent memcached"
  printf 'deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] %s testing main\n' \
    "$mirror" >"$folder/sources.list"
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
# The binary needs a newer C library than the machine's, so the tree's own loader starts it.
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
