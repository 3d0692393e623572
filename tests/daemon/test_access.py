"""Who may do what: every route against every kind of token, and the rules with no token."""

import itertools
import json
import re

import pytest

from tests.support import wire
from tests.support.api import described_routes
from tests.support.client import wait_until
from tests.support.daemon import Daemon
from tests.support.ops import ball, block

ADMIN_TOKEN = "the-admin-token-of-this-test"
PAGE = "https://game.example"
WHOLE_STORE = ("/v1/tokens", "/v1/backup", "/v1/check", "/v1/prune")
ROLES = ["public", "read", "edit", "admin"]
CLAIM = {"min": [-50, -50, -50], "max": [50, 50, 50]}


@pytest.fixture(scope="module")
def admin(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("guarded"), admin_token=ADMIN_TOKEN,
                cors_origins=f"http://other.example, {PAGE}") as daemon:
        yield daemon


@pytest.fixture(scope="module")
def routes(admin):
    return described_routes(admin.get("/v1/openapi.json").json)


def status_of(outcome):
    return getattr(outcome, "status", outcome)


def expected_role(route):
    """The rule, stated apart from the daemon's table."""
    if not route.path.startswith("/v1") and route.path != "/metrics":
        return "public"
    if route.path.startswith(WHOLE_STORE) or route.method in ("PUT", "DELETE"):
        return "admin"
    if (route.method, route.path) == ("GET", "/v1/assets"):
        return "admin"
    if route.method == "GET" or route.path.endswith(
            ("/raycast", "/sweep", "/overlap", "/nearest", "/sample", "/meshes", "/tickets")):
        return "read"
    return "admin" if route.path.endswith("/rollback") else "edit"


def expired_token(admin):
    token = admin.create_token("admin", expires_in=0.001)
    wait_until(lambda: admin.as_token(token).get("/v1", expect=None).status == 401)
    return token


def revoked_token(admin):
    made = admin.post("/v1/tokens", {"name": "brief", "role": "admin"}).json
    admin.as_token(made["token"]).get("/v1")
    admin.delete(f"/v1/tokens/{made['id']}", expect=204)
    return made["token"]


@pytest.mark.parametrize("make_token", [
    lambda admin: None, lambda admin: ADMIN_TOKEN[:-1], expired_token, revoked_token,
    lambda admin: admin.post("/v1/tickets").json["ticket"],
], ids=["none", "wrong", "expired", "revoked", "a-ticket"])
def test_only_public_routes_answer_without_a_good_token(admin, routes, make_token):
    token = make_token(admin)
    for route in routes:
        expected = 200 if expected_role(route) == "public" else 401
        assert status_of(route.call(admin, token)) == expected, route.name


@pytest.mark.parametrize("role", ROLES[1:])
def test_each_role_reaches_its_routes_and_no_others(admin, routes, role):
    token = admin.create_token(role)
    for route in routes:
        outcome = route.call(admin, token)
        if ROLES.index(role) >= ROLES.index(expected_role(route)):
            assert status_of(outcome) < 300, (route.name, outcome)
        else:
            assert status_of(outcome) == 403, (route.name, outcome)


def test_a_token_for_one_world_reaches_no_other(admin, routes):
    token = admin.create_token("admin", worlds=["mine", "also-mine"])
    for route in routes:
        if route.has_world:
            assert status_of(route.call(admin, token, "mine")) < 300, route.name
        if route.has_world or route.path.startswith((*WHOLE_STORE, "/metrics")):
            assert status_of(route.call(admin, token, "also-mined")) == 403, route.name
    holder = admin.as_token(token)
    admin.world("mine").put()
    admin.world("also-mined").put()
    assert [each["name"] for each in holder.get("/v1/worlds").json["worlds"]] == ["mine"]
    assert "mined" not in holder.world("also-mine").get(expect=404).json["detail"]
    assert "mined" not in holder.world("also-mine").delete(expect=404).json["detail"]
    holder.world("also-mine").put(body={"fork": "also-mined"}, expect=403)
    holder.world("also-mine").put(body={"fork": "mine"}, expect=201)


def test_a_claim_holds_every_kind_of_edit(admin):
    world = admin.create_world()
    world.apply([ball(500), ball(0)])
    player = world.as_token(admin.create_token("edit", box=CLAIM))
    near = {"min": [-5, -5, -5], "max": [5, 5, 5]}
    outside = [
        ball(49),
        ball(translate=[0, 100, 0]),
        ball(scale=30),
        {"op": "union", "children": [ball(), ball(500)]},
        {"op": "smooth", "center": [500, 0, 0], "radius": 4},
        {"op": "copy", "source": near, "translate": [500, 0, 0]},
        {"op": "revert", "revs": [1]},
        {"op": "add_materials", "materials": [{"name": "gold"}]},
    ]
    for op in outside:
        assert player.post("/ops", [ball(), op], expect=403).json["pointer"].startswith("/1"), op
        player.post("/ops", op, dry_run=True, expect=403)
    assert world.rev == 2
    player.apply([ball(40), ball(radius=500, bounds=near), {"op": "revert", "revs": [2]}])
    player.get("/chunks/15/0/0")


def test_an_edit_that_fills_a_claim_changes_nothing_beyond_it(admin):
    world = admin.create_world()
    player = world.as_token(admin.create_token("edit", box=CLAIM))
    for reach in range(45, 53):
        player.post("/ops", block([-reach] * 3, [reach] * 3), expect=None)
    line = world.voxels([-60, 0, 0, 60, 0, 0]).ravel()
    assert line[12:109].all() and not line[:10].any() and not line[111:].any()


def test_undo_and_rollback_cannot_reach_out_of_a_claim(admin):
    world = admin.create_world()
    world.as_token(admin.create_token("edit", name="ann")).apply(ball(500))
    world.as_token(admin.create_token("edit", name="ann", box=CLAIM)).post("/undo", expect=403)
    world.as_token(admin.create_token("admin", box=CLAIM)).post("/rollback", of="ann", expect=403)
    assert world.rev == 1


def test_a_revert_that_changes_nothing_yet_is_held_to_a_claim_too(admin):
    """Or it would pin another's undone edit, anywhere, so that their redo did nothing."""
    world = admin.create_world()
    ann = world.as_token(admin.create_token("edit", name="ann"))
    eve = world.as_token(admin.create_token("edit", name="eve", box=CLAIM))
    ann.apply(ball(500))
    ann.post("/undo")
    world.apply({"op": "revert", "revs": [1]})
    for rev in (1, 2, 3):
        assert "box" in eve.post("/ops", {"op": "revert", "revs": [rev]}, expect=403).json["detail"]
    world.post("/undo")
    ann.post("/redo")
    assert world.voxels([500, 0, 0, 500, 0, 0]).all()


def test_only_an_admin_takes_a_rollback_back(admin):
    world = admin.create_world()
    eve = world.as_token(admin.create_token("edit", name="eve"))
    eve.apply(ball())
    world.post("/rollback", of="eve")
    refusals = [eve.post("/ops", {"op": "revert", "revs": [2]}, expect=403)]
    world.post("/undo")
    redone = world.post("/redo").json["rev"]
    refusals.append(eve.post("/ops", {"op": "revert", "revs": [redone]}, expect=403))
    assert all("rollback" in each.json["detail"] for each in refusals)
    assert not world.voxels([0, 0, 0, 0, 0, 0]).any()
    world.apply({"op": "revert", "revs": [2]})
    assert world.voxels([0, 0, 0, 0, 0, 0]).all()


def test_a_token_caps_the_cost_of_an_operation(admin):
    player = admin.create_world().as_token(admin.create_token("edit", max_cost=500_000))
    player.apply(ball())
    heavy = {"op": "density", "expr": "fbm3(x, y, z, 12)", "bounds": CLAIM}
    assert "max_cost" in player.post("/ops", heavy, expect=403).json["detail"]


def test_the_cap_is_on_all_that_a_request_does(admin):
    world = admin.create_world()
    cost = world.post("/ops", ball(), dry_run=True).json["ops"][0]["cost"]
    player = world.as_token(admin.create_token("edit", max_cost=100.5 * cost))
    player.apply([ball()] * 100)
    player.post("/undo")
    player.post("/redo")
    assert player.post("/ops", [ball()] * 101, expect=403).json["pointer"] == "/100"
    huge = world.apply(ball(radius=4e6))["rev"]
    for body in (ball(radius=4e6), {"op": "revert", "revs": [huge]},
                 [{"op": "revert", "revs": list(range(1, 101))}, ball()]):
        assert "max_cost" in player.post("/ops", body, expect=403).json["detail"]


@pytest.mark.parametrize("limit", [{"box": CLAIM}, {"max_cost": 1000}, {"ops": ["sphere"]},
                                   {"materials": ["air"]}, {"max_size": 9}])
def test_a_limited_admin_cannot_shed_its_limit(admin, limit):
    world = admin.create_world()
    holder = admin.as_token(admin.create_token("admin", **limit))
    holder.post("/v1/tokens", {"name": "free", "role": "admin"}, expect=403)
    holder.world(world.name).delete(expect=403)
    holder.world("another").put(expect=403)
    holder.world("another").put("/dump", world.get("/dump").body, expect=403)
    holder.get("/v1/backup", expect=403)


def test_a_token_makes_none_that_outlasts_it(admin):
    parent = admin.post("/v1/tokens", {"name": "a", "role": "admin", "expires_in": 3600}).json
    child = admin.as_token(parent["token"]).post("/v1/tokens", {"name": "b", "role": "read"}).json
    assert child["expires"] == parent["expires"]


def test_the_tokens_name_is_the_author(admin):
    world = admin.create_world()
    shared = world.as_token(admin.create_token("edit", name="server-1"))
    world.apply(ball())
    shared.apply(ball())
    shared.apply(ball(), author="admin")
    assert [entry["author"] for entry in world.log()] == ["admin", "server-1", "server-1/admin"]


@pytest.mark.parametrize("fields, pointer", [
    ({"name": None}, "/name"), ({"name": "a/b"}, "/name"), ({"name": "a\nb"}, "/name"),
    ({"role": "public"}, "/role"), ({"world": ["a"]}, "/world"), ({"worlds": "a"}, "/worlds"),
    ({"worlds": []}, "/worlds"), ({"worlds": ["a", "*"]}, "/worlds/1"),
    ({"box": [0, 0, 0, 1, 1, 1]}, "/box"), ({"box": {"min": [1, 1, 1], "max": [0, 0, 0]}}, "/box"),
    ({"expires_in": 0}, "/expires_in"), ({"expires_in": "1h"}, "/expires_in"),
    ({"max_cost": -1}, "/max_cost"), ({"max_size": 0}, "/max_size"), ({"ops": []}, "/ops"),
    ({"ops": ["sphere", "spere"]}, "/ops/1"), ({"materials": "air"}, "/materials"),
    ({"materials": ["air", 3]}, "/materials/1"),
])
def test_a_doubtful_grant_is_refused(admin, fields, pointer):
    body = {"name": "ann", "role": "edit", **fields}
    assert admin.post("/v1/tokens", body, expect=422).json["pointer"] == pointer


@pytest.mark.parametrize("ending", ["revoked", "expired"])
def test_a_token_that_ends_takes_its_streams_with_it(admin, ending):
    world = admin.create_world()
    while True:  # a loaded machine may take the whole lifetime to connect
        grant = {"name": "a", "role": "read", "expires_in": 2 if ending == "expired" else None}
        made = admin.post("/v1/tokens", grant).json
        bearer = {"Authorization": f"Bearer {made['token']}"}
        stream, poll, replica = (wire.connect(admin) for _ in range(3))
        stream.sendall(wire.head("GET", f"{world.prefix}/ops",
                                 {**bearer, "Accept": "text/event-stream"}))
        events = wire.start_reply(stream)
        poll.sendall(wire.head("GET", f"{world.prefix}/ops?wait=3000", bearer))
        if (status := wire.upgrade(replica, f"{world.prefix}/sync", bearer)) != 401:
            break
    assert status == 101
    with stream, poll, replica, world.events() as bystander:
        if ending == "revoked":
            admin.delete(f"/v1/tokens/{made['id']}")
        assert wire.start_reply(poll).status == 401
        world.apply(ball())
        assert events.status == 200 and b"data" not in events.read()
        wire.read_to_end(replica)
        assert next(bystander)[0] == 1


def test_a_ticket_opens_streams_and_nothing_else(admin, routes):
    made = admin.post("/v1/tokens", {"name": "page", "role": "edit", "worlds": ["sample"]}).json
    ticket = admin.as_token(made["token"]).post("/v1/tickets").json["ticket"]
    assert re.fullmatch(r"[\w-]+", ticket)
    opened = [route for route in routes if expected_role(route) != "public"
              and status_of(route.call(admin, None, ticket=ticket)) != 401]
    assert sorted(route.name for route in opened) == ["getOps", "getViewChanges", "openSync"]
    forged = ticket[:50] + ("A" if ticket[50] != "A" else "B") + ticket[51:]
    for route in opened:
        assert status_of(route.call(admin, None, ticket=ticket)) in (101, 200)
        assert status_of(route.call(admin, None, "another", ticket=ticket)) == 403
        assert status_of(route.call(admin, None, ticket=forged)) == 401
        assert status_of(route.call(admin, None, ticket=made["token"])) == 401
    admin.delete(f"/v1/tokens/{made['id']}")
    assert [status_of(route.call(admin, None, ticket=ticket)) for route in opened] == [401] * 3


def test_a_ticket_expires(start_daemon):
    daemon = start_daemon(admin_token="secret", ticket_lifetime="1ms")
    stranger = daemon.create_world().as_token(None)
    ticket = daemon.post("/v1/tickets").json["ticket"]
    wait_until(lambda: b"expired" in stranger.get("/ops", ticket=ticket, expect=None).body)


def test_secrets_reach_neither_disk_nor_log_and_tokens_outlive_a_crash(start_daemon):
    daemon = start_daemon(admin_token=ADMIN_TOKEN, log_level="debug", log_format="json",
                          max_tokens=2)
    world = daemon.create_world()
    kept, revoked = daemon.create_token("read", name='"quoted" \\'), revoked_token(daemon)
    ticket = daemon.as_token(kept).post("/v1/tickets").json["ticket"]
    daemon.kill()
    daemon.start()
    world.as_token(kept).get()
    world.as_token(revoked).get(expect=401)
    world.as_token(None).get("/ops", ticket=ticket)
    daemon.delete(f"/v1/tokens/{kept}", expect=404)
    daemon.get(f"/{kept}", token=kept, expect=404)
    daemon.create_token("read")
    daemon.post("/v1/tokens", {"name": "third", "role": "read"}, expect=422)
    listed = daemon.get("/v1/tokens").body
    stored = b"".join(path.read_bytes() for path in daemon.folder.rglob("*") if path.is_file())
    for secret in (ADMIN_TOKEN, kept[-48:], revoked[-48:], ticket):
        assert secret.encode() not in stored + listed
    lines = [json.loads(line) for line in daemon.log_text.splitlines() if line.startswith("{")]
    assert any(line.get("token_name") == '"quoted" \\' for line in lines)


def test_cors_answers_only_the_listed_origins(admin):
    asking = {"Access-Control-Request-Method": "POST",
              "Access-Control-Request-Headers": "authorization, idempotency-key"}
    stranger = admin.as_token(None)
    for origin, allowed in [(PAGE, PAGE), (PAGE + ".evil.example", None), ("null", None)]:
        preflight = stranger.request("OPTIONS", "/v1/worlds/any/ops",
                                     headers={"Origin": origin, **asking})
        refusal = stranger.get("/v1", headers={"Origin": origin}, expect=401)
        for reply in (preflight, refusal, admin.get("/v1", headers={"Origin": origin})):
            assert reply.headers["Access-Control-Allow-Origin"] == allowed
            assert reply.headers["Vary"] == "Origin"
        assert preflight.headers["Access-Control-Allow-Headers"] == \
            (allowed and asking["Access-Control-Request-Headers"])


FOREIGN = [{"Host": "evil.example"}, {"Host": "localhost.evil.example:7340"}, {"Host": "192.0.2.1"},
           {"Origin": "http://evil.example"}, {"Origin": "null"}, {"Origin": "http://localhost:1"},
           {"Sec-Fetch-Site": "cross-site"}]


def test_with_no_token_a_foreign_page_cannot_drive_the_daemon(daemon, world):
    for headers, verb in itertools.product(FOREIGN, ["GET", "POST"]):
        world.request(verb, "/ops", ball() if verb == "POST" else None, headers, expect=403)
    for headers in FOREIGN:
        with wire.connect(daemon) as sock:
            assert wire.upgrade(sock, f"{world.prefix}/sync", headers) == 403
    assert world.rev == 0
    for host in ["localhost", "LOCALHOST:7340", "127.0.0.1:1", "[::1]:7340"]:
        world.get(headers={"Host": host, "Origin": f"http://{host}"})
    daemon.get("/", headers={"Sec-Fetch-Site": "cross-site"})
    daemon.post("/v1/tokens", {"name": "pointless", "role": "read"}, expect=409)


def test_settings_let_named_hosts_and_pages_in(start_daemon):
    daemon = start_daemon("--allow-anonymous", allowed_hosts="karst.internal", cors_origins=PAGE)
    for headers in [{"Host": "karst.internal:80"}, {"Host": "192.0.2.1"},
                    {"Origin": PAGE, "Sec-Fetch-Site": "cross-site"}]:
        daemon.get("/v1", headers=headers)
    daemon.get("/v1", headers={"Host": "evil.example"}, expect=403)


def test_a_rollback_and_the_feed_cover_a_tokens_players(admin):
    world = admin.create_world()
    eve = world.as_token(admin.create_token("edit", name="eve"))
    eve.apply(ball(0))
    eve.apply(ball(10), author="alt")
    eve.apply(ball(20), author="alt/2")
    world.as_token(admin.create_token("edit", name="evelyn")).apply(ball(30))
    assert [each["rev"] for each in world.log(author="eve")] == [1]
    assert [each["rev"] for each in world.log(author="eve", players=True)] == [1, 2, 3]
    assert [each["rev"] for each in world.log(author="eve/alt", players=True)] == [2]
    assert [each["rev"] for each in world.log(author="eve", players=True,
                                              box=[19, 0, 0, 99, 0, 0])] == [3]
    world.post("/rollback", of="eve", players=False)
    world.post("/rollback", of="eve")
    assert [each["op"]["revs"] for each in world.log(after=4)] == [[1], [2, 3]]


def test_a_neighbours_copy_does_not_block_a_players_own_undo(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests", max_revert_ops=3)
    world = daemon.create_world()
    owner = world.as_token(daemon.create_token("edit", name="owner", box=CLAIM, max_cost=1e6))
    guest = world.as_token(daemon.create_token("edit", name="guest", box=CLAIM))
    owner.apply(ball())
    world.apply({"op": "copy", "source": {"min": [-9] * 3, "max": [9] * 3},
                 "translate": [500, 0, 0]})
    dab = {"op": "smooth", "center": [500, 0, 0], "radius": 6, "strength": 0.01}
    guest.post("/ops", {"op": "revert", "revs": [1]}, expect=403)
    world.apply([dab] * 5)
    assert "max_revert_ops" in guest.post("/ops", {"op": "revert", "revs": [1]},
                                          expect=422).json["detail"]
    for route, is_there in (("/undo", False), ("/redo", True)):
        owner.post(route)
        assert world.voxels([500, 0, 0, 500, 0, 0]).all() == is_there
