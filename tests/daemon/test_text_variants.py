"""Text reads the same however it was saved."""

import json
import re

import pytest

OPS = [{"op": "sphere", "center": [5, 5, 5], "radius": 5, "material": "dirt", "seed": 5},
       {"op": "voxel_grammar", "preset": "caves", "iterations": 5,
        "bounds": {"min": [0, 0, 0], "max": [15, 15, 15]}}]
OBJ = "# größe\nv 0 0 0\nv 5 0 0\nv 0 5 0\nv 0 0 5\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 3 4 2\n"
BODIES = {
    "one": json.dumps(OPS[0], indent=1),
    "array": json.dumps(OPS, indent=1),
    "lines": "".join(json.dumps(op) + "\n" for op in OPS),
}

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "PowerShell": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode("utf-16-le"),
    "UTF-16, big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16, unmarked": lambda text: text.encode("utf-16-le"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n\t\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "5.0 for 5": lambda text: re.sub(r"\b(\d+)\b", r"\1.0", text).encode(),
}


@pytest.mark.parametrize("body", BODIES)
def test_operations(daemon, body):
    logs = {}
    for saving, save in {"clean": str.encode, **SAVINGS}.items():
        world = daemon.create_world()
        world.post("/ops", save(BODIES[body]))
        logs[saving] = [entry["op"] for entry in world.log()]
    assert logs["clean"][0] == OPS[0]
    assert [saving for saving in SAVINGS if logs[saving] != logs["clean"]] == []


@pytest.mark.parametrize("saving", SAVINGS)
def test_obj(daemon, saving):
    clean = daemon.post("/v1/assets", OBJ).json
    assert daemon.post("/v1/assets", SAVINGS[saving](OBJ)).json == clean


def test_what_is_ambiguous_names_its_cause(daemon, world):
    comma = daemon.post("/v1/assets", OBJ.replace("v 5", "v 5,5"), expect=422).json
    assert comma["line"] == 3 and "decimals with a point" in comma["detail"]
    legacy = '{"op": "sphere",\n"material": "grès"}'.encode("cp1252")
    assert "UTF-8" in world.post("/ops", legacy, expect=400).json["detail"]
