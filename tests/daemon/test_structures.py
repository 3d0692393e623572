"""What a shape grammar may take of the daemon, in its own CPU time so that load does not count."""

import pytest


@pytest.mark.parametrize("source, limit", [
    ("A -> A", "200000 shapes"),
    ("derive parallel A -> A A", "200000 shapes"),
    ("A -> box A", "100000 solids"),
    ("A -> loop(99999) loop(99999) [ ]", "steps of work"),
    ("A -> loop(99999) when(occluded() < 2) box", "steps of work"),
    ("A -> loop(99999) [ translate(3 * index, 0, 0) when(!overlaps()) box ]", "steps of work"),
])
def test_a_grammar_without_end_is_refused_within_a_second(daemon, world, source, limit):
    before = daemon.processor_seconds()
    problem = world.post("/ops", {"op": "shape_grammar", "source": source}, expect=422).json
    assert daemon.processor_seconds() - before < 1
    assert limit in problem["detail"] and problem["pointer"] == "/source"
    assert world.rev == 0
