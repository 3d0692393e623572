#!/usr/bin/env bash
# Uses the image that container.sh built: a world made in one container must be there in the next.
set -euo pipefail
TOKEN=a-token-for-the-container-test
ip link set lo up
scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT

setting() {
    buildah inspect --type image --format "{{range $1}}$2{{end}}" karst
}

# Buildah neither shares a volume nor runs the entry point, so this does what an engine would.
entry_point=$(setting .OCIv1.Config.Entrypoint '{{.}}')
# shellcheck disable=SC2016 # Go's variables
volume=$(setting '$path, $_ := .OCIv1.Config.Volumes' '{{$path}}')
container=$(buildah from karst)
cp -a "$(buildah mount "$container")$volume" "$scratch/volume"
buildah umount "$container" >/dev/null

inside() {
    buildah run --cap-drop all --volume "$scratch/volume:$volume" "$container" -- "$@"
}

get() {
    curl -fsS --noproxy '*' -H "Authorization: Bearer $TOKEN" "localhost:7340$1"
}

start() {
    container=$(buildah from karst)
    buildah config --volume "$volume-" "$container" # or a volume of its own would hide ours
    inside sh -c 'echo $$ >pid && exec "$@"' sh "$entry_point" "$@" &
    until get /readyz >/dev/null 2>&1; do
        kill -0 $!
        sleep 1
    done
    daemon=$(cat "$scratch/volume/pid")
    [ "$(stat -c %u "/proc/$daemon")" = 7340 ]
}

stop() {
    kill "$daemon"
    wait $!
}

refusal=$(inside timeout 60 "$entry_point" 2>&1) && exit 1
grep -e --admin-token <<<"$refusal"

start --allow-anonymous --demo
inside karst create demo --preset hills
inside karst apply demo - <<<'{"op": "sphere", "center": [0, 0, 0], "radius": 16, "material": "air"}'
inside karst export demo before.glb --box -30,-30,-30,30,30,30
get /viewer/karst.wasm >/dev/null
stop

start --admin-token $TOKEN
inside karst --token $TOKEN export demo after.glb --box -30,-30,-30,30,30,30
cmp "$scratch/volume/"{before,after}.glb
get /v1/worlds/demo | grep -q '"rev":1,'
stop
