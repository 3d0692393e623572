#!/usr/bin/env bash
# container.sh FOLDER: builds the Containerfile with Podman on a bare Debian 13, so that no registry
# is needed, and runs it. The images and the volume are kept in FOLDER, apart from the user's own.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
"$here/bare.sh" "$1" debian-13
folder=$(realpath "$1")
TOKEN=a-token-for-the-container-test

podman() {
    command podman --root "$folder/containers" --runroot /run/karst-test-container \
        --cgroup-manager cgroupfs --events-backend none "$@"
}

# npm must trust what it trusts on this machine.
import_base() {
    local more=() changes=()
    if [ -n "${NODE_EXTRA_CA_CERTS:-}" ]; then
        cp "$NODE_EXTRA_CA_CERTS" "$folder/host-certificates.pem"
        more=(-C "$folder" host-certificates.pem)
        changes=(--change 'ENV NODE_EXTRA_CA_CERTS=/host-certificates.pem')
    fi
    tar -c -C "$folder/debian-13/bare" . "${more[@]}" | podman import -q "${changes[@]}" - bare
}

# On a network of its own, which nothing else can reach, and with nothing to write to but /data.
run() {
    podman run --network none --cgroups disabled --read-only --cap-drop all -v worlds:/data "$@"
}

start() {
    run --detach --name karst -e KARST_ADMIN_TOKEN=$TOKEN karst >/dev/null
    for _ in {1..60}; do
        [[ $(podman logs karst 2>&1) != *"Karst is listening"* ]] || return 0
        sleep 1
    done
    podman logs karst
    return 1
}

stop() {
    podman stop karst >/dev/null
    [ "$(podman inspect --format '{{.State.ExitCode}}' karst)" = 0 ]
    podman rm karst >/dev/null
}

karst() {
    podman exec -i -e KARST_TOKEN=$TOKEN karst karst "$@"
}

clean_up() {
    podman rm --all --force --volumes >/dev/null
    podman volume rm --all --force >/dev/null
}

trap clean_up EXIT
podman image exists bare || import_base
podman build --network host --isolation chroot --build-arg BASE=localhost/bare -t karst "$here/../.."

refusal=$(run --rm --timeout 60 karst 2>&1) && exit 1
grep -q admin_token <<<"$refusal"

start
[ "$(podman exec karst id -u)" = 7340 ]
karst create demo --preset hills
karst apply demo - <<<'{"op": "sphere", "center": [0, 0, 0], "radius": 16, "material": "air"}'
karst export demo before.glb --box -30,-30,-30,30,30,30
stop

start
karst export demo after.glb --box -30,-30,-30,30,30,30
podman exec karst cmp before.glb after.glb
stop

podman images --format '{{.Repository}} {{.Size}}' --filter dangling=false
echo "The container passed"
