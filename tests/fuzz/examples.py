"""Gathers the project's own examples as seeds: `python3 -m tests.fuzz.examples FOLDER`."""

import hashlib
import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SMALL_BOX = {"min": [-5, -5, -5], "max": [6, 6, 6]}
EXPRESSION_FIELDS = ("expr", "when", "where")
TARGETS_BY_OP = {"detail": "detail", "voxel_grammar": "voxel-grammar"}


def objects_in(path):
    """Every JSON object in a file of any kind, nested ones included."""
    text = path.read_text()
    for start in re.finditer(r'\{\s*"', text):
        try:
            yield json.JSONDecoder().raw_decode(text, start.start())[0]
        except json.JSONDecodeError:
            continue


def preset_examples():
    for path in sorted(ROOT.glob("configs/presets/*/*.json")):
        fields = json.loads(path.read_text())
        del fields["description"]
        kind = path.parent.name
        yield fields if kind == "world" else {"op": kind, **fields, "bounds": SMALL_BOX}


def joined(source):
    return "\n".join(source) if isinstance(source, list) else source


def seeds_from(example):
    if "op" in example:
        # Most examples are too large for the fuzzer's limits, so their bounds are cut down.
        if "bounds" in example:
            example = {**example, "bounds": SMALL_BOX}
        yield "op-json", json.dumps(example)
        if example["op"] in TARGETS_BY_OP:
            yield TARGETS_BY_OP[example["op"]], json.dumps(example)
    elif "generator" in example:
        yield "world-json", json.dumps(example)
    if "source" in example and example.get("op") == "shape_grammar":
        yield "shape-grammar", joined(example["source"])
    for field in EXPRESSION_FIELDS:
        if field in example:
            yield "expression", joined(example[field])


def text_seeds():
    patterns = ("README.md", "docs/**/*.md", "configs/presets/*/*.json", "tests/golden/log/*")
    paths = [path for pattern in patterns for path in sorted(ROOT.glob(pattern))]
    for example in [*preset_examples(), *(each for path in paths for each in objects_in(path))]:
        yield from seeds_from(example)
    yield "textures", f"stone:{'0f' * 16}:8,a:b,c:gravel,grass:2.5,*:none"


def seeds():
    for target, text in text_seeds():
        yield target, text.encode()
    for path in ROOT.glob("configs/presets/shape_grammar/*"):
        yield "shape-grammar", path.read_bytes()
    for path in ROOT.glob("tests/golden/assets/*"):
        yield path.suffix[1:], path.read_bytes()
    for path in ROOT.glob("tests/daemon/samples/dump-*"):
        yield "dump", path.read_bytes()
    for path in ROOT.glob("tests/fuzz/findings/*/*"):
        yield path.parent.name, path.read_bytes()


def main(folder):
    for target, seed in seeds():
        (folder / target).mkdir(parents=True, exist_ok=True)
        (folder / target / hashlib.sha1(seed).hexdigest()).write_bytes(seed)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
