# shellcheck shell=bash
# The tarball: a CMake install that carries its libraries. Debian has no static archives of several.

# The C library has to match the host's loader and name services, and OpenSSL has to get the host's
# security updates and find its certificates.
HOST_LIBRARIES='^(ld-linux.*|ld64|lib(c|m|dl|rt|pthread|ssl|crypto))\.so'

# make_tarball CMAKE_TREE FOLDER
make_tarball() {
  local version name top
  version=$("$1/keyway" --version)
  name=keyway-${version#keyway }-linux-$(uname -m)
  top=$2/$name
  # Only the systemd unit depends on the prefix.
  DESTDIR=$2 cmake --install "$1" --prefix /opt/keyway --strip >/dev/null
  mv "$2/opt/keyway" "$top"

  bundle_libraries_of "$top/bin/keyway" "$top"
  # Unlike DT_RUNPATH, DT_RPATH also serves the libraries' own needs. The loader resolves symbolic
  # links to the program before it takes $ORIGIN.
  # shellcheck disable=SC2016 # The variable is the loader's, not the shell's.
  patchelf --force-rpath --set-rpath '$ORIGIN/../lib/keyway' "$top/bin/keyway"
  tar --create --gzip --file "$top.tar.gz" --sort=name --owner=0 --group=0 --numeric-owner \
    --mode=u=rwX,go=rX -C "$2" "$name"
}

# bundle_libraries_of FILE TOP
bundle_libraries_of() {
  local needed soname path
  needed=$(patchelf --print-needed "$1")
  for soname in $needed; do
    [[ ! $soname =~ $HOST_LIBRARIES && ! -e $2/lib/keyway/$soname ]] || continue
    path=$(ldd "$1" | awk -v soname="$soname" '$1 == soname { print $3 }')
    [[ -f $path ]] || die "cannot find $soname, which $1 needs"
    install --mode=644 "$path" "$2/lib/keyway/$soname"
    bundle_copyright_of "$path" "$2/share/doc/keyway/libraries"
    bundle_libraries_of "$path" "$2"
  done
}

# bundle_copyright_of LIBRARY FOLDER
bundle_copyright_of() {
  local file owner package licence
  file=$(realpath "$1")
  # Debian 12 still lists some files under /lib, which is a link to /usr/lib.
  owner=$(dpkg-query --search "$file" 2>/dev/null || dpkg-query --search "${file#/usr}") ||
    die "$1 is from no package, so its copyright file is unknown"
  package=${owner%%:*}
  install -D --mode=644 "/usr/share/doc/$package/copyright" "$2/$package/copyright"
  # Debian's copyright files leave out the text of the common licences, and point to it.
  for licence in /usr/share/common-licenses/*; do
    if grep -qwF "$licence" "$2/$package/copyright"; then
      install -D --mode=644 "$licence" "$2/common-licenses/${licence##*/}"
    fi
  done
}
