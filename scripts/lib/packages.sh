# shellcheck shell=bash
# The Debian 12 packages that each job needs, and how they get installed.

need_build_packages() {
  need_packages g++ cmake ninja-build pkg-config libboost1.81-dev libyaml-cpp-dev libspdlog-dev \
    libfmt-dev prometheus-cpp-dev libcli11-dev libssl-dev libxxhash-dev libhashkit-dev \
    libboost-json1.81-dev "$@"
}

need_test_packages() {
  need_build_packages libgtest-dev libgmock-dev libmemcached-dev memcached nutcracker python3 "$@"
}

is_installed() {
  [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

need_packages() {
  command -v dpkg-query >/dev/null || die "this needs Debian 12; elsewhere, use cmake directly"
  local package missing=()
  for package in "$@"; do
    is_installed "$package" || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0

  ((EUID == 0)) || command -v sudo >/dev/null ||
    die "there is no sudo here; as root, run: apt-get install ${missing[*]}"
  say "Installing ${missing[*]}"
  as_root apt-get update -qq
  install_without_services "${missing[@]}"
}

# Debian starts a daemon when its package is installed, and again at each boot; memcached's would
# take Keyway's port. Services that were already here, and a policy that was, are left alone.
install_without_services() (
  local policy=/usr/sbin/policy-rc.d service new_services=()
  for service in memcached nutcracker prometheus; do
    is_installed "$service" || new_services+=("$service")
  done

  if [[ ! -e $policy ]]; then
    trap 'as_root rm -f /usr/sbin/policy-rc.d' EXIT
    printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
    as_root chmod +x "$policy"
  fi
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"

  for service in "${new_services[@]}"; do
    if [[ -e /etc/init.d/$service ]]; then as_root update-rc.d "$service" disable; fi
  done
)
