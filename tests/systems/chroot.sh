#!/usr/bin/env bash
# chroot.sh FOLDER SYSTEM GOAL...: runs `make GOAL` on a clone of the last commit in a bare SYSTEM,
# such as debian-13, as a user who has sudo. FOLDER keeps what was downloaded, and the chroot.
#
# KEEP=1 goes on in the last run's chroot, with what it installed and built. OWN_PACKAGES are
# installed first, as those of a user whose machine is not bare. CCACHE=1 compiles through a
# cache that FOLDER keeps.
set -euo pipefail
here=$(dirname "$(realpath "$0")")

system=$2
"$here/bare.sh" "$1" "$system"
folder=$(realpath "$1/$system")
root=$folder/root
shift 2

make_root() {
    rm -rf --one-file-system "$root"
    cp -a "$folder/bare" "$root"
    chroot "$root" useradd --create-home newcomer
    echo 'newcomer ALL=(ALL) NOPASSWD: ALL' >"$root/etc/sudoers.d/newcomer"
    printf '127.0.0.1 localhost %s\n::1 localhost\n' "$(uname -n)" >"$root/etc/hosts"

    # It shares this machine's network, so no package may start its server. Nor need any sync.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
    echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
    echo 'man-db man-db/auto-update boolean false' | chroot "$root" debconf-set-selections
    git init --quiet "$root/home/newcomer/karst"
}

check_out() {
    local clone=$root/home/newcomer/karst
    chown -R root: "$clone"
    git -C "$clone" fetch --quiet "$here/../.." HEAD
    git -C "$clone" -c advice.detachedHead=false checkout --quiet --force FETCH_HEAD
    chroot "$root" chown -R newcomer: /home/newcomer
    install "$here/newcomer.sh" "$root/usr/local/bin/newcomer"
}

# In namespaces of its own, so that its mounts and its processes end with it.
enter() {
    local variables=(PATH=/usr/local/bin:/usr/bin:/bin HOME=/home/newcomer LANG=C.UTF-8 CI=true)
    local name
    for name in http_proxy https_proxy no_proxy npm_config_registry OWN_PACKAGES CCACHE; do
        variables+=(${!name:+"$name=${!name}"})
    done
    if [ -n "${NODE_EXTRA_CA_CERTS:-}" ]; then
        install -m 644 "$NODE_EXTRA_CA_CERTS" "$root/etc/host-certificates.pem"
        variables+=(NODE_EXTRA_CA_CERTS=/etc/host-certificates.pem)
    fi
    cp --dereference /etc/resolv.conf "$root/etc/resolv.conf"

    mkdir -p "$folder/"{apt,npm,ccache} "$root/home/newcomer/".{npm,ccache} "$root/dev/"{shm,pts}
    mount --bind "$root" "$root" # a mount point, for the programs that ask what / is
    mount --bind "$folder/apt" "$root/var/cache/apt/archives"
    mount --bind "$folder/npm" "$root/home/newcomer/.npm"
    mount --bind "$folder/ccache" "$root/home/newcomer/.ccache"
    mount -t proc proc "$root/proc"
    mount -t sysfs -o ro sysfs "$root/sys"
    mount -t tmpfs tmpfs "$root/dev/shm"
    mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
    chroot "$root" chown -R newcomer: /home/newcomer/.{npm,ccache}
    chroot "$root" setpriv --reuid newcomer --regid newcomer --init-groups \
        env -i "${variables[@]}" newcomer "$@" </dev/null
}

exec 9>"$folder/lock"
flock 9
if [ -z "${KEEP:-}" ] || [ ! -d "$root" ]; then
    make_root
fi
check_out
export root folder
unshare --mount --propagation private --pid --fork --kill-child \
    bash -euc "$(declare -f enter)"'; enter "$@"; exit' enter "$@"
echo "$system passed: $*"
