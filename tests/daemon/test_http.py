"""What holds for every route: paths, methods, parameters and framing."""

import json
import socket
import struct
import time

import pytest

from tests.support import wire
from tests.support.client import Reply, wait_until
from tests.support.ops import ball

BALL = json.dumps(ball()).encode()


def test_an_unknown_path_names_the_nearest(daemon, world):
    assert f'"{world.prefix}/voxels"' in world.get("/voxel", expect=404).json["detail"]
    assert '"/v1/worlds"' in daemon.get("/v1/worlds/", expect=404).json["detail"]
    daemon.get("/a" * 40, expect=404)


def test_a_wrong_method_is_told_the_right_ones(world):
    reply = world.request("PATCH", "/ops", ball(), expect=405)
    assert (reply.headers["Allow"], reply.json["status"]) == ("GET, HEAD, POST, OPTIONS", 405)


@pytest.mark.parametrize("path", ["", "/ops", "/voxels?box=0,0,0,9,9,9", "/nothing"])
def test_head_is_get_without_the_body(world, path):
    full = world.get(path, expect=None)
    bare = world.request("HEAD", path, expect=full.status)
    assert (bare.body, int(bare.headers["Content-Length"])) == (b"", len(full.body))
    world.get()  # on the same connection, which a stray body would have spoiled


def test_head_of_a_stream_ends(daemon, world):
    message = wire.head("HEAD", f"{world.prefix}/ops",
                        {"Accept": "text/event-stream", "Connection": "close"})
    with wire.connect(daemon) as sock:
        sock.sendall(message)
        assert b"text/event-stream" in wire.read_to_end(sock)


@pytest.mark.parametrize("query, status, words", [
    ("", 422, '"box" is missing'),
    ("bx=0,0,0,1,1,1", 422, 'nearest is "box"'),
    ("box=0,0,0,1,1", 400, "six whole numbers"),
    ("box=0,0,0,1,1,1,1", 400, "six whole numbers"),
    ("box=0,0,0,1,1,1.5", 400, "six whole numbers"),
    ("box=0,0,0,1,1,nan", 400, "six whole numbers"),
    ("box", 400, "six whole numbers"),
    ("box=0,5,0,1,1,1", 422, "y0 is above y1"),
    ("box=0,0,0,1,1,8000001", 422, "outside the world"),
    ("box=0,0,0,999,999,999", 422, "max_query_samples"),
    ("box=-8000000,0,0,8000000,0,0", 422, "max_query_samples"),
    ("box=0,0,0,1,1,1&box=0,0,0,1,1,1", 422, "twice"),
    ("box=0,0,0,1,1,1&field=materials", 422, "material, density"),
    ("box=0,0,0,1,1,1&at=-1", 422, '"at" must be from 0'),
    ("box=0,0,0,1,1,1&at=1e3", 400, "whole number"),
    ("box=0,0,0,1,1,1&field=%00", 400, "control characters"),
    ("box=0,0,0,1,1,1&field=%", 400, "percent-encoded"),
])
def test_a_bad_parameter_is_explained(world, query, status, words):
    assert words in world.get(f"/voxels?{query}", expect=status).json["detail"]


def test_a_box_reads_as_clients_write_it(world):
    for query in ["box=-1%2C0%2C0%2C1%2C0%2C0", "box=-1,+0,+0,+1.0,+0,+0&"]:
        assert world.get(f"/voxels?{query}", format="json").json["shape"] == [3, 1, 1]


@pytest.mark.parametrize("framing", [
    "Content-Length: 5\r\nTransfer-Encoding: chunked",
    "Content-Length: 0\r\nContent-Length: 5",
    "Transfer-Encoding: gzip",
])
def test_doubtful_framing_is_refused_and_the_connection_closed(daemon, world, framing):
    message = f"POST {world.prefix}/ops HTTP/1.1\r\nHost: localhost\r\n{framing}\r\n\r\n0\r\n\r\n"
    with wire.connect(daemon) as sock:
        sock.sendall(message.encode() + wire.head("DELETE", world.prefix))
        replies = wire.read_to_end(sock)
    assert replies.startswith(b"HTTP/1.1 400") and replies.count(b"HTTP/1.1") == 1
    assert world.rev == 0


def test_a_body_may_come_in_chunks_or_after_a_continue(daemon, world):
    path = f"{world.prefix}/ops"
    chunks = b"".join(b"1\r\n%c\r\n" % byte for byte in BALL) + b"0\r\n\r\n"
    with wire.connect(daemon) as sock:
        sock.sendall(wire.head("POST", path, {"Transfer-Encoding": "chunked"}) + chunks)
        assert Reply(wire.start_reply(sock)).json["rev"] == 1
        sock.sendall(wire.head("POST", path, {"Content-Length": len(BALL),
                                              "Expect": "100-continue"}))
        assert sock.recv(100).startswith(b"HTTP/1.1 100")
        sock.sendall(BALL)
        assert Reply(wire.start_reply(sock)).json["rev"] == 2


def test_pipelined_requests_are_answered_in_order(daemon, world):
    edit = wire.head("POST", f"{world.prefix}/ops", {"Content-Length": len(BALL)}) + BALL
    refused = wire.head("POST", f"{world.prefix}/ops?x=1", {"Content-Length": len(BALL)}) + BALL
    last = wire.head("GET", world.prefix, {"Connection": "close"})
    with wire.connect(daemon) as sock:
        sock.sendall(edit + refused + edit + last)
        replies = wire.read_to_end(sock).split(b"HTTP/1.1 ")[1:]
    assert [reply[:3] for reply in replies] == [b"200", b"422", b"200", b"200"]
    assert b"Karst-Rev: 2" in replies[-1]


def test_headers_have_room_for_a_browsers_cookies(daemon):
    daemon.get("/v1", headers={"Cookie": "c=" + "x" * 4000, "X-Padding": "x" * 4000})
    daemon.get("/v1", headers={"X-Padding": "x" * 14000})


def test_a_cut_off_upload_logs_nothing_and_is_forgotten(start_daemon):
    daemon = start_daemon(idle_timeout="1h")
    world = daemon.create_world()
    with wire.connect(daemon) as sock:
        sock.sendall(wire.head("POST", f"{world.prefix}/ops", {"Content-Length": 999}) + BALL)
    assert world.apply(ball())["first"] == 1
    wait_until(lambda: daemon.metrics()["karst_http_open_requests"] == 1)


def test_a_close_that_comes_with_half_a_head_is_noticed(start_daemon):
    daemon = start_daemon(idle_timeout="1h")
    with wire.connect(daemon) as sock:
        wait_until(lambda: daemon.metrics()["karst_http_connections"] == 2)  # and the asking one
        time.sleep(0.3)  # so that the daemon has already seen it open and silent
        sock.send(b"GET /hea", socket.MSG_MORE)  # held back, to arrive with the close
    wait_until(lambda: daemon.metrics()["karst_http_connections"] == 1)


def test_an_edit_whose_client_vanishes_is_logged_once(start_daemon):
    daemon = start_daemon(cors_origins="http://game.example", idle_timeout="1h")
    world = daemon.create_world()
    keys = [{"Idempotency-Key": f"dig-{number}"} for number in range(60)]
    for key in keys:
        with wire.connect(daemon) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sock.sendall(wire.head("POST", f"{world.prefix}/ops", {
                "Content-Length": len(BALL), "Origin": "http://game.example", **key}) + BALL)
            time.sleep(0.0002)  # so that some resets come while the edit awaits its commit
    for key in keys:
        world.post("/ops", BALL, headers=key)
    assert world.rev == len(keys)
    wait_until(lambda: daemon.metrics()["karst_http_open_requests"] == 1)


def test_the_daemon_says_what_it_is(daemon):
    assert b"Karst" in daemon.get("/?utm=1").body
    assert daemon.get("/healthz").json == daemon.get("/readyz").json == {"status": "ok"}
    assert daemon.get("/v1").json["limits"]["max_body_bytes"] == 16 << 20
    assert daemon.get("/v1/presets").json["world"]["hills"]["description"]


def send_lines(daemon, request_line, *lines):
    message = "\r\n".join([f"{request_line} HTTP/1.1", *lines, "", ""])
    return wire.exchange(daemon, message.encode())


@pytest.mark.parametrize("start, host, status", [
    ("http://localhost:7340", "localhost", 200), ("HTTPS://127.0.0.1", "localhost", 200),
    ("http://[::1]:80", "elsewhere.example", 200), ("http://elsewhere.example", "localhost", 403),
    ("http://localhost:x@elsewhere.example", "localhost", 400), ("http://", "localhost", 400),
    ("ftp://localhost", "localhost", 400)])
def test_a_target_may_be_a_whole_url_whose_host_counts(daemon, world, start, host, status):
    world.apply({"op": "sphere", "center": [0, 0, 0], "radius": 1})
    reply = send_lines(daemon, f"GET {start}{world.prefix}?at=0", f"Host: {host}")
    assert reply.status == status and (status != 200 or reply.json == world.get(at=0).json)


def test_a_url_with_no_path_is_the_home_page(daemon):
    reply = send_lines(daemon, "GET http://localhost", "Host: localhost")
    assert reply.body == daemon.get("/").body


def test_a_list_may_be_spread_over_lines(start_daemon):
    daemon = start_daemon(cors_origins="http://game.example")
    world = daemon.create_world(preset="flat")

    def ask(method, path, *lines):
        return send_lines(daemon, f"{method} {world.prefix}{path}", "Host: localhost", *lines)

    mesh = "/mesh?box=0,-40,0,20,40,20"
    etag = world.get(mesh).headers["ETag"]
    assert ask("GET", mesh, 'If-None-Match: "other"', f"If-None-Match: {etag}").status == 304
    packed = ask("GET", mesh, "Accept-Encoding: other", "accept-encoding: gzip")
    assert packed.headers["Content-Encoding"] == "gzip"
    events = ask("GET", "/ops?wait=0.01", "Accept: text/plain", "Accept: text/event-stream")
    assert events.headers["Content-Type"] == "text/event-stream"
    allowed = ask("OPTIONS", "", "Origin: http://game.example",
                  *(f"Access-Control-Request-Headers: {name}" for name in ("a", "", "b")))
    assert allowed.headers["Access-Control-Allow-Headers"] == "a, b"
    assert ask("GET", "", "Expect: 100-continue", "Expect: 100-continue").status == 200
    with wire.connect(daemon) as sock:
        lines = {"Connection": "keep-alive", "connection": "Upgrade", "Upgrade": "other",
                 "upgrade": "websocket", "Sec-WebSocket-Protocol": "other",
                 "sec-websocket-protocol": "karst-sync"}
        assert wire.upgrade(sock, f"{world.prefix}/sync", lines) == 101
    with wire.connect(daemon) as sock:
        sock.sendall(wire.head("GET", "/v1", {"Connection": "TE", "connection": "close"}))
        assert wire.read_to_end(sock).startswith(b"HTTP/1.1 200")
