#!/bin/sh
# embed.sh SYMBOL FOLDER FILE...: prints C that defines SYMBOL as a list of karst_embedded_file.
set -eu
symbol=$1
folder=$2
shift 2

echo '#include "engine/base/embedded.h"'
entries=
number=0
for file in "$@"; do
    [ -f "$file" ] || continue
    number=$((number + 1))
    echo "static _Alignas(8) const uint8_t file_${number}[] ="
    od -An -v -to1 "$file" | sed 's/ /\\/g; s/.*/"&"/'
    echo '"";'
    entries="$entries{\"${file#"$folder"/}\", file_$number, sizeof file_$number - 1},"
done
echo "const karst_embedded_file ${symbol}[] = {$entries{0}};"
