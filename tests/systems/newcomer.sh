#!/usr/bin/env bash
# newcomer.sh GOAL...: types `make GOAL` in ~/karst, inside the chroot that chroot.sh made. After
# `make run` it follows the README. It fails if a goal does, or if a package was removed.
set -euo pipefail
cd ~/karst

installed_packages() {
    dpkg-query -W -f '${db:Status-Abbrev} ${Package}\n' | sed -n 's/^.i  *//p' | sort
}

follow_the_readme() {
    local log address scratch
    scratch=$(mktemp -d)
    log=$scratch/log
    touch "$log"
    make run ARGS="--listen 127.0.0.1:0 --data $scratch/data" > >(tee "$log") &
    until address=$(grep -oP 'Karst is listening on http://\K[\d.:]+' "$log"); do
        kill -0 $! 2>/dev/null || return 1
        sleep 1
    done
    grep -E '^(W=|curl )' README.md | sed "s/localhost:7340/$address/; s/^curl /&-fsS /" |
        (cd "$scratch" && bash -e)
    [ "$(head -c 4 "$scratch/terrain.glb")" = glTF ]
    curl -fsS "$address/viewer/karst.wasm" | cmp - build/viewer/karst.wasm
    kill $!
    wait $! || true # make reports the signal that it passed on
}

if [ -n "${CCACHE:-}" ]; then
    OWN_PACKAGES+=" ccache"
    export PATH=/usr/lib/ccache:$PATH CCACHE_NOHASHDIR=1
fi
if [ -n "${OWN_PACKAGES:-}" ]; then
    sudo apt-get update -qq
    # shellcheck disable=SC2086 # one word for each package
    sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $OWN_PACKAGES
fi

for goal in "$@"; do
    before=$(installed_packages)
    SECONDS=0
    if [ "$goal" = run ]; then
        follow_the_readme
    else
        # shellcheck disable=SC2086 # a goal may bring variables
        make $goal
    fi
    echo "make $goal took $SECONDS s"
    if comm -23 <(echo "$before") <(installed_packages) | grep .; then
        echo "make $goal removed those packages" >&2
        exit 1
    fi
done
