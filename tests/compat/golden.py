"""A tree's golden log, as worlds to make over HTTP. tests/golden/pack.c describes its form."""

import collections
import itertools
import json
import pathlib
from dataclasses import dataclass

from tests.compat.terms import added, described, log_terms, terms_in
from tests.compat.trees import CURRENT

# What pack.c gives a part that has no world or no box of its own.
DEFAULT_BOX = {"min": [-64, -64, -64], "max": [63, 63, 63]}
DEFAULT_WORLD = {"seed": 1, "generator": {"op": "union", "children": [
    {"op": "plane", "point": [0, 0.5, 0], "normal": [0, 1, 0], "material": "dirt"},
    {"op": "plane", "point": [0, -6.3, 0], "normal": [0.1, 1, 0.05]},
    {"op": "sphere", "center": [10, -4, 6], "radius": 17.3}]}}


@dataclass
class Part:
    name: str
    definition: dict
    box: list
    ops: list
    assets: list[pathlib.Path]

    @property
    def chunks(self):
        return list(itertools.product(*(range(self.box[axis] // 32, self.box[axis + 3] // 32 + 1)
                                        for axis in range(3))))

    def upload(self, daemon):
        return [daemon.post("/v1/assets", path.read_bytes()).json["id"] for path in self.assets]

    def create(self, daemon, name=None):
        """Its world, with none of the operations yet."""
        self.upload(daemon)
        return daemon.create_world(name, **self.definition)


def golden_parts(tree):
    parts = []
    for path in sorted((tree.root / "tests/golden/log").glob("*.jsonl")):
        lines = [json.loads(line) for line in path.read_text().splitlines() if line]
        setting = {"world": DEFAULT_WORLD, "box": DEFAULT_BOX}
        heads = [line for line in lines if "op" not in line]
        for head in heads:
            setting.update(head)
        parts.append(Part(path.stem, setting["world"],
                          setting["box"]["min"] + setting["box"]["max"], lines[len(heads):],
                          [tree.root / "tests/golden/assets" / head["asset"]
                           for head in heads if "asset" in head]))
    return parts


def parts_with_news(old_daemon, daemon):
    """This tree's parts, each with the terms in it that the release lacks. They cover all such."""
    news = added(log_terms(described(old_daemon)), log_terms(described(daemon)))
    parts = [(part, news & terms_in({**part.definition, "generator": [
        part.definition.get("generator"), *part.ops]})) for part in golden_parts(CURRENT)]
    used = set().union(*(terms for _, terms in parts))

    # A field that most operations share is one bit of the encoding, so one use stands for all.
    takers = collections.Counter(term[1:] for term in news)
    shared = {term[1:] for term in used if takers[term[1:]] > 10}
    unused = {term for term in news - used if term[1:] not in shared}
    assert not unused, f"use these in tests/golden/log, so that releases meet them: {unused}"
    return parts
