"""Each limit refuses with its name, and one client's excess does not cost another."""

import contextlib
import json
import os
import resource
import time

import pytest

from tests.support import sync_wire, wire
from tests.support.client import Reply, is_readable, wait_until
from tests.support.daemon import Daemon
from tests.support.ops import ball

BOUNDS = {"min": [0, 0, 0], "max": [30, 30, 30]}
# Air everywhere, though nothing short of making each chunk shows it.
VOID = {"op": "density", "expr": "1 + 9 * sin(x) - 9 * sin(x + 0.01)"}
SMALL_LIMITS = {"max_body_bytes": "64K", "max_batch_ops": 3, "max_op_depth": 3, "max_op_nodes": 6,
                "max_expression_bytes": 80, "max_chunk_cost": 2e6, "max_region_samples": 200000,
                "max_region_cost": 1e6, "max_query_samples": 1000, "max_report_chunks": 8}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("strict"), **SMALL_LIMITS) as daemon:
        yield daemon


def union(*children):
    return {"op": "union", "children": list(children)}


def density(expr):
    return {"op": "density", "expr": expr, "bounds": BOUNDS}


def caves(side, iterations):
    return {"op": "voxel_grammar", "preset": "caves", "iterations": iterations,
            "bounds": {"min": [0, 0, 0], "max": [side] * 3}}


@pytest.mark.parametrize("limit, within, past", [
    ("max_body_bytes", json.dumps(ball()).ljust(65536), json.dumps(ball()).ljust(65537)),
    ("max_batch_ops", [ball()] * 3, [ball()] * 4),
    ("max_op_depth", union(union(ball())), union(union(union(ball())))),
    ("max_op_nodes", union(*[ball()] * 5), union(*[ball()] * 6)),
    ("max_expression_bytes", density("y".ljust(80)), density("y".ljust(81))),
    ("max_chunk_cost", density("y"), density("fbm3(x, y, z, 12) + fbm3(z, x, y, 12)")),
    ("max_region_samples", caves(8, 1), caves(70, 1)),
    ("max_region_cost", caves(8, 1), caves(40, 50)),
], ids=lambda value: value if isinstance(value, str) and value.startswith("max_") else "")
def test_an_edit_past_a_limit_is_refused_by_its_name(strict, limit, within, past):
    world = strict.create_world()
    reply = world.post("/ops", past, expect=413 if limit == "max_body_bytes" else 422)
    assert limit in reply.json["detail"]
    assert world.apply(within)["first"] == 1


def test_the_limits_are_published_and_hold_for_queries(strict):
    limits = strict.get("/v1").json["limits"]
    assert limits == {**limits, **SMALL_LIMITS, "max_body_bytes": 65536}
    world = strict.create_world()
    assert world.voxels([0, 0, 0, 9, 9, 9]).size == 1000
    world.get("/voxels", box=[0, 0, 0, 9, 9, 10], expect=422)


def test_a_huge_body_is_refused_however_it_is_sent(strict):
    world = strict.create_world()
    path = f"{world.prefix}/ops"
    unsent = wire.exchange(strict, wire.head("POST", path, {"Content-Length": 10**12}))
    unread = world.post("/ops", b" " * (40 << 20), expect=None)
    chunks = b"10000\r\n%s\r\n" % (b" " * 0x10000) * 100 + b"0\r\n\r\n"
    chunked = wire.exchange(strict,
                            wire.head("POST", path, {"Transfer-Encoding": "chunked"}) + chunks)
    for reply in (unsent, unread, chunked):
        assert reply.status == 413 and "max_body_bytes" in reply.json["detail"]


def test_json_that_would_swell_is_refused_unparsed(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    assert "max_client_bytes" in \
        world.post("/ops", b"[" + b"{}," * 5_000_000 + b"{}]", expect=413).json["detail"]
    world.post("/ops", b"[" * 100_000, expect=400)
    assert peak_bytes(daemon) < 400 << 20  # parsed, it would take over a gigabyte
    wait_until(lambda: daemon.metrics()["karst_http_held_bytes"] == 0)


def processor_seconds(daemon):
    with open(f"/proc/{daemon.process.pid}/stat") as stat:
        user, system = stat.read().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_bytes(daemon):
    with open(f"/proc/{daemon.process.pid}/status") as status:
        return next(int(line.split()[1]) << 10 for line in status if line.startswith("VmHWM"))


def largest_list(item, before="[", after="]"):
    """A body that max_body_bytes only just lets in."""
    count = ((16 << 20) - len(before + after)) // (len(item) + 1)
    return before + ",".join([item] * count) + after


def test_input_far_past_the_default_limits_is_refused_cheaply(start_daemon):
    """Parsing any of the large bodies would take over 200 MB, and seconds."""
    daemon = start_daemon()
    world = daemon.create_world(preset="hills")
    group, everywhere = '{"op": "union", "children": [', [-8_000_000] * 3 + [8_000_000] * 3
    rough = " + ".join(f"fbm3(x * 0.1{i}, y, z, 16)" for i in range(500))
    for limit, verb, path, body, query in [
        ("max_batch_ops", "POST", "/ops", largest_list("0"), {}),
        ("max_op_nodes", "POST", "/ops", largest_list(json.dumps(ball()), group, "]}"), {}),
        ("max_json_values", "POST", "/raycast", largest_list("0.5"), {}),
        ("max_op_depth", "POST", "/ops", group * 30 + json.dumps(ball()) + "]}" * 30, {}),
        ("max_expression_bytes", "POST", "/ops", density("y" + "+y" * 30_000), {}),
        ("max_chunk_cost", "POST", "/ops", union(*[density(rough)] * 50), {}),
        ("max_region_cost", "POST", "/ops", union(*[caves(250, 4000)] * 4000), {}),
        ("max_region_samples", "POST", "/ops", caves(60_000, 1), {}),
        ("max_report_chunks", "POST", "/ops", ball(radius=7e6), {"report": True}),
        ("max_batch_rays", "POST", "/raycast", [{}] * 20_000, {}),
        ("max_batch_meshes", "POST", "/meshes", {"chunks": [{}] * 20_000}, {}),
        ("max_generate_chunks", "POST", "/generate", None, {"box": everywhere}),
        ("max_query_samples", "GET", "/voxels", None, {"box": everywhere}),
        ("max_query_columns", "GET", "/heights", None, {"box": everywhere}),
        ("max_export_chunks", "GET", "/mesh", None, {"box": everywhere}),
        ("max_view_chunks", "GET", "/view", None, {"eye": "0,0,0", "radius": 65536, "detail": 16}),
    ]:
        before = processor_seconds(daemon)
        assert limit in world.request(verb, path, body, expect=422, **query).json["detail"]
        assert processor_seconds(daemon) - before < 1, limit
        assert peak_bytes(daemon) < 150 << 20, limit
    for limit, verb, path in [("max_asset_bytes", "POST", "/v1/assets"),
                              ("max_dump_bytes", "PUT", "/v1/worlds/new/dump")]:
        unsent = wire.exchange(daemon, wire.head(verb, path, {"Content-Length": 10**12}))
        assert unsent.status == 413 and limit in unsent.json["detail"]


def grammar(shapes):
    """It takes time to prepare in proportion to `shapes`."""
    return {"op": "shape_grammar", "source": f"A -> repeat(x, {1 / shapes}) box"}


def level_rays(count, height, spread, **more):
    return [{"origin": [0, height, spread * i], "direction": [1, 0, 0], **more}
            for i in range(count)]


def test_work_far_past_the_default_limits_is_refused_from_a_sample(start_daemon):
    daemon = start_daemon(mesher="cpu")
    hills = daemon.create_world(preset="hills")
    foam = daemon.create_world(generator={"op": "density", "expr": "noise3(x / 6, y / 6, z / 6)"})
    void = daemon.create_world(generator=VOID)
    for world, limit, verb, path, body, query in [
        (hills, "max_batch_time", "POST", "/ops", [grammar(10_000)] * 20_000, {}),
        (hills, "max_whole_mesh_vertices", "GET", "/mesh", None,
         {"box": [0, -128, 0, 4000, 127, 4000], "smooth": 1}),
        (foam, "max_export_bytes", "GET", "/mesh", None, {"box": [1, 1, 1, 2000, 2000, 2000]}),
        (void, "max_query_chunks", "POST", "/raycast", level_rays(16_384, 5, 100), {}),
        (void, "max_query_chunks", "GET", "/heights", None, {"box": [0, 0, 0, 2047, 99_999, 2047]}),
    ]:
        before = processor_seconds(daemon)
        assert limit in world.request(verb, path, body, expect=422, **query).json["detail"]
        assert processor_seconds(daemon) - before < 1, (limit, path)


def test_work_that_only_looks_too_large_is_not_refused(start_daemon):
    daemon = start_daemon(mesher="cpu", max_batch_time=3, max_query_chunks=2000,
                          max_whole_mesh_vertices=100_000)
    world = daemon.create_world()
    assert world.apply([grammar(10_000)] * 10 + [ball()] * 5000)["rev"] == 5010

    void = daemon.create_world(generator=VOID)
    together = level_rays(200, 5, 0.01, max_distance=10_000)  # each alone reads over 300 chunks
    assert not any(each["hit"] for each in void.post("/raycast", together).json)
    void.get("/heights", box=[0, 0, 0, 255, 639, 255])  # 1,280 chunks

    lump = daemon.create_world()  # all of its vertices are in the first chunks of the box
    lump.apply({"op": "density", "expr": "noise3(x / 6, y / 6, z / 6)",
                "bounds": {"min": [1, 1, 1], "max": [60, 60, 30]}})
    assert lump.get("/mesh", box=[1, 1, 1, 500, 60, 500], smooth=1).body


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_values_are_counted_for_each_operation_of_a_batch(start_daemon, encoding):
    world = start_daemon(max_json_values=65536).create_world()
    world.apply(ball())

    def batch(*sizes):
        reverts = [{"op": "revert", "revs": [1] * (size - 5)} for size in sizes]
        return json.dumps(reverts).encode(encoding)

    assert world.apply(batch(65536, 65536))["rev"] == 3
    problem = world.post("/ops", batch(65536, 65537), expect=422).json
    assert "max_json_values" in problem["detail"] and problem["pointer"] == "/1"


def stall(daemon, stack, count):
    """Connections that stop at each stage of a request in turn."""
    upload = wire.head("POST", "/v1/worlds/any/ops", {"Content-Length": 1000}) + b"["
    sockets = [stack.enter_context(wire.connect(daemon)) for _ in range(count)]
    for number, sock in enumerate(sockets):
        sock.sendall([b"", b"GET /heal", b"GET /healthz HTTP/1.1\r\nHost: l", upload][number % 4])
    return sockets


@pytest.mark.parametrize("max_connections", [8192, 100])
def test_2000_stalled_connections_do_not_stop_a_new_client(start_daemon, max_connections):
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))
    daemon = start_daemon(max_connections=max_connections, idle_timeout="1h")
    with contextlib.ExitStack() as stack:
        for _ in range(20):
            early = stack.enter_context(contextlib.ExitStack())
            with contextlib.suppress(ConnectionError):  # evicted before it could speak
                stall(daemon, early, 100)
        world = daemon.create_world()
        assert world.apply(ball(), report=True)["added"]
        metrics = daemon.metrics()
        assert metrics["karst_http_connections"] <= max_connections
        assert metrics["karst_http_connections"] + metrics["karst_http_evictions_total"] > 2000


def test_when_every_connection_is_busy_a_new_client_is_told(start_daemon):
    daemon = start_daemon(max_connections=4)
    world = daemon.create_world()
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(world.events()) for _ in range(4)]
        reply = wire.exchange(daemon, wire.head("GET", "/v1"))
        assert (reply.status, reply.headers["Retry-After"]) == (503, "1")
        assert "max_connections" in reply.json["detail"]
        streams[0].__exit__()
        wait_until(lambda: wire.exchange(daemon, wire.head("GET", "/v1")).status == 200)


def test_a_silent_client_is_dropped_but_a_waiting_one_is_not(start_daemon):
    daemon = start_daemon(idle_timeout=1)
    world = daemon.create_world()
    with contextlib.ExitStack() as stack, world.events() as events:
        for sock in stall(daemon, stack, 4):
            assert wire.read_to_end(sock) == b""
        world.apply(ball())
        assert next(events)[0] == 1


def test_a_token_at_its_rate_does_not_slow_another(start_daemon):
    daemon = start_daemon(admin_token="secret", token_rate=0.001, token_burst="1h")
    eager, calm, allowed = (daemon.as_token(daemon.create_token("read", **grant))
                            for grant in ({}, {}, {"rate": 1000}))
    replies = [eager.get("/v1", expect=None) for _ in range(5)]
    assert [reply.status for reply in replies] == [200, 200, 200, 429, 429]
    assert "token_rate" in replies[-1].json["detail"]
    assert 390 < int(replies[-1].headers["Retry-After"]) <= 400  # 3.6 were saved, and it needs 4
    calm.get("/v1")
    for _ in range(10):
        allowed.get("/v1")


def test_a_rate_counts_the_operations_of_a_batch_and_those_that_a_revert_names(start_daemon):
    daemon = start_daemon(admin_token="secret", token_burst=5)
    world = daemon.create_world()
    builder, undoer, hasty = (world.as_token(daemon.create_token("edit", rate=rate))
                              for rate in (2, 2, 1000))
    builder.post("/ops", [ball()] * 500 + [{"op": "none"}], expect=422)
    builder.post("/ops", [ball()] * 500, dry_run=True)
    assert builder.apply([ball()] * 209)["rev"] == 209  # 10 were saved up
    undoer.apply({"op": "revert", "revs": list(range(1, 210))})
    for player in (builder, undoer):
        for refusal in (player.post("/ops", ball(), expect=429), player.post("/undo", expect=429)):
            assert "too many operations" in refusal.json["detail"]
            assert 80 < int(refusal.headers["Retry-After"]) <= 100
        player.get()

    hasty.apply([ball()] * 5900)
    reply = hasty.post("/ops", ball(), expect=None)
    time.sleep(int(reply.headers.get("Retry-After", 0)))
    hasty.apply(ball())


def test_a_large_batch_under_token_rate_does_not_hold_up_the_next_edit(start_daemon):
    daemon = start_daemon(admin_token="secret", token_rate=20)  # a hundredth of the default
    player = daemon.create_world().as_token(daemon.create_token("edit"))
    player.apply([ball()] * 1000)  # and of max_batch_ops
    player.apply(ball())
    player.apply([ball()] * 1000)
    assert "token_rate" in player.post("/ops", ball(), expect=429).json["detail"]


def test_a_spent_rate_comes_back(start_daemon):
    daemon = start_daemon(admin_token="secret", token_rate=5, token_burst=0)
    client = daemon.as_token(daemon.create_token("read"))
    wait_until(lambda: client.get("/v1", expect=None).status == 429)
    wait_until(lambda: client.get("/v1", expect=None).status == 200)


def test_a_client_with_too_many_requests_open_does_not_stop_another(start_daemon):
    daemon = start_daemon(admin_token="secret", max_client_requests=2)
    world = daemon.create_world()
    greedy, other = (world.as_token(daemon.create_token("read")) for _ in range(2))
    with greedy.events(), greedy.events():
        assert "max_client_requests" in greedy.get(expect=429).json["detail"]
        other.get()
    wait_until(lambda: greedy.get(expect=None).status == 200)


def test_replies_left_unread_count_against_their_client_alone(start_daemon):
    daemon = start_daemon(admin_token="secret", max_client_bytes="20M", max_request_memory="40M")
    world = daemon.create_world()
    tokens = [daemon.create_token("read") for _ in range(3)]
    path = "/voxels?box=0,0,0,255,63,255&field=density"  # 16 MiB

    def ask_without_reading(token):
        sock = stack.enter_context(wire.connect(daemon, receive_buffer=4096))
        sock.sendall(wire.head("GET", world.prefix + path, {"Authorization": f"Bearer {token}"}))
        wait_until(lambda: is_readable(sock))
        return sock

    with contextlib.ExitStack() as stack:
        ask_without_reading(tokens[0])
        assert "max_client_bytes" in world.as_token(tokens[0]).get(path, expect=429).json["detail"]
        second = ask_without_reading(tokens[1])
        third = world.as_token(tokens[2])
        assert "max_request_memory" in third.get(path, expect=503).json["detail"]
        third.get()
        assert len(Reply(wire.start_reply(second)).body) > 16 << 20
    wait_until(lambda: daemon.metrics()["karst_http_held_bytes"] == 0)


def test_unfinished_socket_messages_count_against_their_client_alone(start_daemon):
    daemon = start_daemon(admin_token="secret", max_client_bytes="3M")
    world = daemon.create_world()
    greedy = world.as_token(daemon.create_token("read"))
    most_of_a_message = b"\x82\xff" + (1 << 20).to_bytes(8) + bytes(4 + 900_000)
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(sync_wire.Socket(greedy)) for _ in range(4)]
        for count, client in enumerate(clients[:3], 1):
            client.sock.sendall(most_of_a_message)
            wait_until(lambda: daemon.metrics()["karst_http_held_bytes"] > count * 880_000)
        clients[3].sock.sendall(most_of_a_message)
        status, detail, _ = clients[3].expect(sync_wire.CLOSING).problem()
        assert status == 429 and "max_client_bytes" in detail

        other = stack.enter_context(sync_wire.Socket(world.as_token(daemon.create_token("read"))))
        other.send(sync_wire.hello(), *[bytes([sync_wire.EDIT]) + bytes(900_000)] * 5)
        assert [other.expect(sync_wire.REFUSED).number() for _ in range(5)] == [1, 2, 3, 4, 5]
    wait_until(lambda: daemon.metrics()["karst_http_held_bytes"] == 0)


@pytest.mark.slow
def test_one_clients_backlog_of_costly_reads_does_not_hold_up_another(start_daemon):
    daemon = start_daemon(admin_token="secret", threads=1, max_client_reads=2)
    rough = " + ".join(f"noise3(x * 0.3{i}, y * 0.3, z * 0.3)" for i in range(100))
    world = daemon.create_world(generator={"op": "density", "expr": rough})
    greedy = {"Authorization": f"Bearer {daemon.create_token('read')}"}
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(wire.connect(daemon)) for _ in range(500)]
        for x, sock in enumerate(sockets):
            sock.sendall(wire.head("GET", f"{world.prefix}/chunks/{x}/0/0", greedy))
        wait_until(lambda: daemon.metrics()["karst_http_waiting_reads"] > 0)
        world.get("/chunks/0/9/0")
        assert sum(map(is_readable, sockets)) < len(sockets) - 100
        assert Reply(wire.start_reply(sockets[5])).json["x"] == 5
    wait_until(lambda: daemon.metrics()["karst_http_open_requests"] == 1)
    assert daemon.metrics()["karst_http_waiting_reads"] == 0


def test_requests_draw_on_the_memory_setting(start_daemon):
    daemon = start_daemon(memory="32M")
    world = daemon.create_world()
    cube = [0, 0, 0, 255, 255, 255]
    assert "memory" in world.get("/voxels", box=cube, field="density", expect=422).json["detail"]
    assert "memory" in world.post("/ops", b"[" + b"{}," * 200_000, expect=413).json["detail"]
    with wire.connect(daemon, receive_buffer=4096) as unread:
        unread.sendall(wire.head("GET", f"{world.prefix}/voxels?box=0,0,0,255,255,255"))
        wait_until(lambda: is_readable(unread))
        assert daemon.metrics()["karst_memory_reserved_bytes"] >= 16 << 20
        world.get("/voxels", box=cube, expect=503)
        world.apply(ball())
    wait_until(lambda: daemon.metrics()["karst_memory_reserved_bytes"] < 1 << 20)
