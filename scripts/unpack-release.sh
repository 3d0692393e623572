#!/bin/sh
# Lays out the sources of an earlier release from git history, ready to build:
#
#   unpack-release.sh VERSION COMMIT FOLDER
#
# No source is changed. What a newer system needs is put around them.
set -eu
version=$1 commit=$2 folder=$3

fail() {
    echo "Cannot build release $version, which the compatibility tests need: $1" >&2
    exit 1
}

if [ ! -e .git ]; then
    fail "this tree has no git history. Run the tests in a git clone."
elif ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    shallow=$(git rev-parse --is-shallow-repository) || fail "git cannot read this clone."
    [ "$shallow" = false ] || fail "this clone is shallow. Run: git fetch --unshallow"
    fail "this clone lacks commit $commit. Fetch it from the project's repository."
fi

rm -rf "$folder"
mkdir -p "$folder/build/wasm/include"
git archive --output "$folder/sources.tar" "$commit"
tar -x -f "$folder/sources.tar" -C "$folder"
rm "$folder/sources.tar"

# It compiles its TypeScript with this tree's npm packages.
ln -s "$(realpath --relative-to "$folder" .)/node_modules" "$folder/node_modules"

# From 0.8.2 on, xxHash includes <arm_neon.h> when it sees WebAssembly's SIMD, and the build stops.
# A release copies the header here only if it is missing, so it takes this one instead.
header=$(echo '#include <xxhash.h>' | cc -M -x c - | grep -o '/[^ ]*/xxhash\.h')
{ echo '#undef __wasm_simd128__' && cat "$header"; } >"$folder/build/wasm/include/xxhash.h"
