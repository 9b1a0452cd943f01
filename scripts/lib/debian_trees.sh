# shellcheck shell=bash
# Bare Debian systems in folders. A tree shares the machine's kernel and network and nothing else:
# files are copied in and out, and no folder of the machine is ever mounted in one.

DEBIAN_TREES=$TEST_TREES/debian

need_tree_tools() {
  ((EUID == 0)) || die "making and entering Debian trees needs root"
  need_packages debootstrap debian-archive-keyring util-linux mount rsync
  mkdir -p "$DEBIAN_TREES"
}

# new_tree SUITE TREE
# Copies what debootstrap made of the suite. Delete $DEBIAN_TREES/bare to bootstrap afresh.
new_tree() {
  local bare=$DEBIAN_TREES/bare/$1 draft mirror
  if [[ ! -d $bare ]]; then
    say "Bootstrapping Debian $1"
    mirror=$(debian_mirror)
    mkdir -p "${bare%/*}"
    draft=$(mktemp --directory "$bare.XXXXXX")
    chmod 755 "$draft"
    # debootstrap mounts /proc in the tree, and leaves it there if it is interrupted.
    if ! unshare --mount --pid --kill-child --mount-proc \
      debootstrap --variant=minbase "$1" "$draft" "$mirror" >"$draft.log" 2>&1; then
      tail "$draft.log" >&2
      remove_tree "$draft"
      die "debootstrap failed for '$1'; its output is in $draft.log"
    fi
    rm "$draft.log" "$draft"/var/cache/apt/archives/*.deb
    # Another run may have finished first.
    mv --no-target-directory "$draft" "$bare" 2>/dev/null || remove_tree "$draft"
  fi
  cp --archive --no-target-directory "$bare" "$2"

  # The tree reaches the mirror as the machine does.
  cp --dereference --remove-destination /etc/hosts /etc/resolv.conf "$2/etc/"
  apt-config dump | sed -nE '/^Acquire::(https?::|Check-)/Ip' >"$2/etc/apt/apt.conf.d/50machine"
  # A tree need not outlast a power cut, and syncing is most of the time that dpkg takes.
  echo force-unsafe-io >"$2/etc/dpkg/dpkg.cfg.d/unsafe-io"
}

# copy_checkout FOLDER
# Builds that are in the folder stay. A changed file gets the present time and not its own, which
# may be older than what a build made of the file before.
copy_checkout() {
  mkdir -p "$1"
  refuse_mounts_in "$1"
  rsync --recursive --links --perms --checksum --delete \
    --exclude={/build,'/build-*',/.git,__pycache__,'.*_cache',/.cache} "$ROOT/" "$1/"
}

# Mounts made by enter_tree are gone with its namespace. One that is seen here is someone else's,
# and rm cannot tell a bind mount from a folder.
refuse_mounts_in() {
  local folder mounts
  folder=$(realpath --canonicalize-missing "$1")
  # findmnt writes odd characters as \xNN.
  mounts=$(printf '%b' "$(findmnt --raw --noheadings --output TARGET | sed 's|$|/|')")
  [[ -n $mounts && $'\n'$mounts != *$'\n'"$folder/"* ]] ||
    die "not removing anything from $folder, as something is mounted in it"
}

remove_tree() {
  refuse_mounts_in "$1"
  rm -rf --one-file-system "$1"
}
