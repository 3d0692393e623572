#!/bin/sh
# Installs those of the named Debian packages that are missing, and says which they are. It installs
# nothing if one is too old or absent on this system, or if another would have to be removed.
set -eu
export LC_ALL=C

# The oldest version that will do, where one is known.
oldest_version() {
    case $1 in
    libcurl4-*-dev) echo 7.83 ;;      # curl_easy_header
    libmeshoptimizer-dev) echo 0.18 ;; # the oldest that is tested
    libmicrohttpd-dev) echo 0.9.74 ;; # a response's free callback with an argument
    libpq-dev) echo 14 ;;             # pipeline mode
    libsqlite3-dev) echo 3.37 ;;      # STRICT tables
    libtiff-dev) echo 4.5 ;;          # TIFFOpenOptions
    libuv1-dev) echo 1.44 ;;          # uv_available_parallelism
    libxxhash-dev) echo 0.8 ;;        # the final XXH3
    nodejs) echo 18 ;;                # fetch and node:test
    python3) echo 3.11 ;;             # tomllib
    *) echo 0 ;;
    esac
}

# Its version, if this machine has the package or something that serves as well. Node is often not
# from apt, and the builds of libcurl's headers exclude each other.
present_version() {
    case $1 in
    nodejs) node --version 2>/dev/null | tr -d v ;;
    npm) command -v npm >/dev/null && echo 0 ;;
    libcurl4-*-dev) installed_version 'libcurl4-[a-z]*-dev' ;;
    *) installed_version "$1" ;;
    esac
}

installed_version() {
    printf '%s\n' "$installed" |
        sed -n -e "s/^.i  *$1 \([^ ]*\) .*/\1/p" -e t -e "s/^.i .* $1[ ,].*/0/p" | head -n 1
}

# The version that apt would install; 0 for a name that another package provides.
offered_version() {
    version=$(apt-cache policy "$1" | sed -n 's/^ *Candidate: \([0-9].*\)/\1/p' | head -n 1)
    if [ -n "$version" ]; then
        echo "$version"
    elif apt-get --simulate install "$1" >/dev/null 2>&1; then
        echo 0
    fi
}

# is_new_enough PACKAGE VERSION. An epoch says nothing of the upstream version.
is_new_enough() {
    [ -n "$2" ] && dpkg --compare-versions "${2#*:}" ge "$(oldest_version "$1")~"
}

refuse() {
    printf '%s\n' "$@" "Nothing was installed." >&2
    exit 1
}

if ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu. Karst needs the equivalents of: $*" >&2
    exit 0
fi

installed=$(dpkg-query -W -f '${db:Status-Abbrev} ${Package} ${Version} ${Provides},\n')
missing=
for package in $(printf '%s\n' "$@" | sort -u); do
    is_new_enough "$package" "$(present_version "$package")" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0
echo "Missing packages:$missing"

as_root=
if [ "$(id -u)" -ne 0 ]; then
    command -v sudo >/dev/null ||
        refuse "There is no sudo here. As root, run: apt-get install$missing"
    as_root=sudo
fi
$as_root apt-get update -qq || echo "Going on with the package lists that apt has." >&2

set --
for package in $missing; do
    present=$(present_version "$package") || true
    offered=$(offered_version "$package")
    needed="Karst needs $(oldest_version "$package") or later"
    if [ -z "$offered" ]; then
        set -- "$@" "  $package is not among this system's packages"
    elif ! is_new_enough "$package" "$offered"; then
        set -- "$@" "  $package is ${present:-$offered}, and $needed"
    elif [ "$package" = nodejs ] && [ -n "$present" ] && [ "$(command -v node)" != /usr/bin/node ] &&
        [ "$(command -v node)" != /bin/node ]; then
        set -- "$@" "  $(command -v node) is $present and would hide apt's, and $needed"
    fi
done
[ $# -eq 0 ] || refuse "This system is too old for Karst, or lacks a source of packages:" "$@" \
    "Debian 12 and later have all of them. Elsewhere, the Containerfile builds Karst."

# shellcheck disable=SC2086 # one word for each package
set -- install --no-install-recommends $missing
plan=$(apt-get --simulate "$@" 2>&1) || refuse "$plan"
removed=$(printf '%s\n' "$plan" | sed -n 's/^Remv \([^ ]*\).*/ \1/p' | tr -d '\n')
[ -z "$removed" ] || refuse "To install them, apt would remove:$removed" \
    "If you can spare those, run: ${as_root:+sudo }apt-get $*"

echo "Installing them${as_root:+ with sudo}."
$as_root env DEBIAN_FRONTEND=noninteractive apt-get -y -qq --no-remove "$@"
