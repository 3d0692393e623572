"""Replays the golden log. Run as a module, it records the parts that are named or have no hashes.

Each part, log/NN-name.jsonl, starts from a fresh world: pack.c describes the form. Its hashes are
in hashes/NN-name.txt. They are part of the stored format, so a released one never changes.
"""

import collections
import pathlib
import subprocess
import sys

HERE = pathlib.Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BUILD = ROOT / "build"
PARTS = sorted((HERE / "log").glob("*.jsonl"))


def hashes_path(part):
    return HERE / "hashes" / f"{part.stem}.txt"


def pack(parts):
    return subprocess.run([BUILD / "golden-pack", *parts], cwd=ROOT, check=True,
                          stdout=subprocess.PIPE).stdout


def replay(command, script):
    """{instruction set: {part: {label: hash}}}"""
    output = subprocess.run(command, input=script, check=True, stdout=subprocess.PIPE).stdout
    results = collections.defaultdict(lambda: collections.defaultdict(dict))
    for line in output.decode().splitlines():
        isa, part, label, digest = line.split()
        results[isa][part][label] = digest
    return results


def pinned_text(hashes):
    """Meshes are derived, so a later release may improve them."""
    return "".join(f"{label} {digest}\n" for label, digest in hashes.items() if label != "derived")


def main(names):
    unknown = set(names) - {part.stem for part in PARTS}
    if unknown:
        sys.exit(f"no such part: {', '.join(sorted(unknown))}")
    for part in PARTS:
        if part.stem in names or not hashes_path(part).exists():
            hashes = replay([BUILD / "golden-replay"], pack([part]))["base"][part.stem]
            hashes_path(part).write_text(pinned_text(hashes))
            print(f"recorded {hashes_path(part).relative_to(ROOT)}")


if __name__ == "__main__":
    main(sys.argv[1:])
