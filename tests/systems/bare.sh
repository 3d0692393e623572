#!/usr/bin/env bash
# bare.sh FOLDER SYSTEM: makes FOLDER/SYSTEM/bare unless it is there. It holds the least that Debian
# installs, and the two programs that the README's commands assume.
#
# MIRROR is a Debian mirror, by default the one that apt uses here.
set -euo pipefail

declare -A SUITES=([debian-12]=bookworm [debian-13]=trixie)
suite=${SUITES[$2]:?is not one of ${!SUITES[*]}}
mkdir -p "$1/$2"
cd "$1/$2"
[ ! -d bare ] || exit 0

# shellcheck disable=SC2016 # apt fills it in
mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}

echo "  debootstrap $2"
rm -rf --one-file-system partial
if ! unshare --mount debootstrap --variant=minbase --include=make,sudo "$suite" partial \
    ${mirror:+"$mirror"} >debootstrap.log; then
    tail debootstrap.log >&2
    exit 1
fi
rm -f partial/var/cache/apt/archives/*.deb partial/var/lib/apt/lists/*_*
mv partial bare
