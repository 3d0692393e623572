#!/usr/bin/env bash
# container.sh FOLDER: builds the Containerfile with Buildah on a bare Debian 13, and runs it. It
# needs no registry and no container runtime. FOLDER keeps the images, apart from the user's own.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
"$here/bare.sh" "$1" debian-13
folder=$(realpath "$1")
export BUILDAH_ISOLATION=chroot

buildah() {
    command buildah --root "$folder/containers" --runroot /run/karst-test-container "$@"
}

# npm must trust what it trusts on this machine.
import_base() {
    local base
    base=$(buildah from scratch)
    buildah add --quiet "$base" "$folder/debian-13/bare" /
    if [ -n "${NODE_EXTRA_CA_CERTS:-}" ]; then
        buildah add --quiet --chmod 644 "$base" "$NODE_EXTRA_CA_CERTS" /host-certificates.pem
        buildah config --env NODE_EXTRA_CA_CERTS=/host-certificates.pem "$base"
    fi
    buildah commit --quiet --rm "$base" bare
}

buildah inspect --type image bare >/dev/null 2>&1 || import_base
buildah build --layers --build-arg BASE=localhost/bare --tag karst "$here/../.."

# The daemon listens on every address, so it gets a network of its own.
export folder
export -f buildah
unshare --net --mount --pid --fork --kill-child --mount-proc "$here/container-user.sh"
buildah rm --all >/dev/null
buildah images --format '{{.Name}} {{.Size}}' --filter dangling=false
echo "The container passed"
