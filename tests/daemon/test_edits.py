"""POST ops: its forms, its options, and the problem documents that it answers with."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.ops import ball, block

THREE = [ball(0, 0, 0), ball(9, 0, 0, material="dirt"), ball(4, 0, 0, material="air")]
LINES = "".join(json.dumps(op) + "\n" for op in THREE)


@pytest.mark.parametrize("body", [
    json.dumps(THREE, indent=2).encode(),
    LINES.encode(),
    LINES.strip().replace("\n", "\r\n\r\n").encode(),
    LINES.encode("utf-8-sig"),
    LINES.encode("utf-16"),
], ids=["array", "lines", "windows", "bom", "utf-16"])
def test_every_form_of_batch_logs_the_same(world, body):
    assert world.apply(ball(50)) == {"first": 1, "rev": 1}
    reply = world.post("/ops", body, headers={"Content-Type": "application/x-www-form-urlencoded"})
    assert (reply.json, reply.headers["Karst-Rev"]) == ({"first": 2, "rev": 4}, "4")
    assert [entry["op"] for entry in world.log(after=1)] == THREE


def test_a_large_batch_is_logged_whole_or_not_at_all(world):
    many = [ball(i) for i in range(3000)]
    problem = world.post("/ops", [*many, ball(radius=-1)], expect=422).json
    assert (problem["pointer"], world.rev) == ("/3000/radius", 0)
    assert "line 1" in world.post("/ops", json.dumps(many)[:-1], expect=400).json["detail"]
    assert world.apply(many) == {"first": 1, "rev": 3000}


def test_a_dig_reports_what_it_removed(world):
    world.apply([block([-20, -20, -20], [20, 0.5, 20], material="stone"),
                 block([-20, 0.5, -20], [20, 20, 20], material="dirt")])
    dig = ball(0, 0.5, 0, 8, material="air")
    first, again = world.apply(dig, report=True), world.apply(dig, report=True)
    assert (first["removed"], first["added"]) == ({"stone": 1052, "dirt": 1052}, {})
    assert (again["removed"], again["added"]) == ({}, {})
    assert world.apply({**dig, "material": "sand"}, report=True)["added"] == {"sand": 2104}


def test_a_report_has_a_size_limit(world):
    problem = world.post("/ops", ball(radius=5000), report=True, expect=422).json
    assert "max_report_chunks" in problem["detail"]
    assert world.rev == 0


def test_of_racing_edits_at_one_revision_exactly_one_wins(world):
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda x: world.post("/ops", ball(x), if_rev=0, expect=None),
                                range(8)))
    assert sorted(reply.status for reply in replies) == [200] + [412] * 7
    assert {reply.headers["Karst-Rev"] for reply in replies} == {"1"}


def test_a_retry_gets_the_first_answer_even_after_a_crash(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    options = {"headers": {"Idempotency-Key": "k-1"}, "report": True, "if_rev": 0}
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: world.apply(THREE, **options), range(4)))
    assert answers[0]["added"] and all(answer == answers[0] for answer in answers)
    world.apply(ball(50))
    daemon.kill()
    daemon.start()
    retry = world.post("/ops", THREE, **options)
    assert (retry.json, retry.headers["Karst-Repeated"]) == (answers[0], "true")
    world.post("/ops", ball(), headers=options["headers"], expect=422)
    assert world.rev == 4


def test_a_dry_run_describes_a_batch_and_logs_nothing(world):
    world.apply([ball(100), ball(200)])
    batch = [{"op": "revert", "revs": [2]},
             {"op": "add_materials", "materials": [{"name": "gold"}]},
             {"op": "union", "children": [ball(material="gold"), ball(9)]},
             {"op": "revert", "revs": [1]},
             {"op": "smooth", "center": [50, 0, 0], "radius": 4}]
    key = {"Idempotency-Key": "once"}
    for count in range(1, 6):
        answer = world.apply(batch[:count], dry_run=True, headers=key)
        assert (answer["rev"], len(answer["ops"]), world.rev) == (2, count, 2)
    assert [(each["op"], each["kind"]) for each in answer["ops"]] == [
        ("revert", "history"), ("add_materials", "history"), ("union", "pointwise"),
        ("revert", "history"), ("smooth", "regional")]
    middles = [each["bounds"] and (each["bounds"]["min"][0] + each["bounds"]["max"][0]) / 2
               for each in answer["ops"]]
    assert middles == [200, None, 4.5, 100, 50]
    assert answer["ops"][2]["shapes"] == 0 and answer["ops"][2]["cost"] > 0
    world.post("/ops", {"op": "revert", "revs": [9]}, dry_run=True, expect=422)
    world.post("/ops", ball(), dry_run=True, if_rev=1, expect=412)
    assert world.apply(batch, headers=key) == {"first": 3, "rev": 7}


COSTLY = {"op": "voxel_grammar", "preset": "caves", "iterations": 50,
          "bounds": {"min": [0, 0, 0], "max": [4000, 4000, 4000]}}


@pytest.mark.parametrize("body, status, pointer, words", [
    ('{"op": "sphere",\n "radius" 5}', 400, None, "line 2"),
    ("", 400, None, "nothing"),
    (b'{"op": "sph\xe9re"}', 400, None, "UTF-8"),
    ('{"op": "sphere", "op": "box"}', 400, None, "duplicate"),
    ([], 422, None, "operation"),
    ({"op": "spere"}, 422, "/op", '"sphere"'),
    (ball(raduis=2), 422, "/raduis", '"radius"'),
    (ball(material="ston"), 422, "/material", '"stone"'),
    ([ball(), {"op": "union", "children": [ball(), ball(only=["drit"])]}], 422,
     "/1/children/1/only/0", '"dirt"'),
    ({"op": "density", "expr": "y + * 2", "bounds": {"min": [0, 0, 0], "max": [9, 9, 9]}}, 422,
     "/expr", "column 5"),
    ({"op": "plane", "point": [0, 0, 0], "normal": [0, 1, 0]}, 422, "/bounds", "bounds"),
    (COSTLY, 422, "/bounds", "max_region_"),
    ([ball(), ball(), ball(9e6)], 422, "/2/center/0", "8000000"),
], ids=["malformed", "empty", "latin-1", "duplicate", "no-ops", "op", "field", "material", "nested",
        "expression", "endless", "costly", "outside"])
def test_a_bad_operation_gets_a_problem_that_points_at_the_cause(world, body, status, pointer,
                                                                 words):
    reply = world.post("/ops", body, expect=status)
    problem = reply.json
    assert reply.headers["Content-Type"] == "application/problem+json"
    assert (problem["status"], problem.get("pointer")) == (status, pointer)
    assert words in problem["detail"]
    assert world.post("/ops", body, dry_run=True, expect=status).json == problem
    assert world.rev == 0
