"""Stopping, and what an operator sees: logs, metrics and readiness."""

import json
import os
import shlex
import shutil
import signal
import subprocess

import pytest

from tests.support import wire
from tests.support.client import Reply, wait_until
from tests.support.daemon import ROOT
from tests.support.ops import ball

BALL = json.dumps(ball()).encode()


def start_upload(daemon, world):
    sock = wire.connect(daemon)
    sock.sendall(wire.head("POST", f"{world.prefix}/ops", {"Content-Length": len(BALL)}) + BALL[:5])
    return sock


def signal_when_open(daemon, requests, number=signal.SIGTERM):
    wait_until(lambda: daemon.metrics()["karst_http_open_requests"] == requests + 1)
    daemon.process.send_signal(number)
    wait_until(lambda: "event=stopping" in daemon.log_text)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_drain_finishes_requests_and_ends_streams(start_daemon, number):
    daemon = start_daemon(drain_timeout="1h")
    world = daemon.create_world()
    with start_upload(daemon, world) as upload, world.events() as events, \
            wire.connect(daemon) as poll, wire.connect(daemon) as replica:
        poll.sendall(wire.head("GET", f"{world.prefix}/ops?wait=3000"))
        assert wire.upgrade(replica, f"{world.prefix}/sync") == 101
        signal_when_open(daemon, 4, number)
        assert list(events) == []
        assert Reply(wire.start_reply(poll)).json["ops"] == []
        wire.read_to_end(replica)
        assert daemon.get("/readyz", expect=503).headers["Retry-After"]  # on a kept connection
        with pytest.raises(ConnectionRefusedError):
            wire.connect(daemon)
        upload.sendall(BALL[5:])
        assert Reply(wire.start_reply(upload)).json["rev"] == 1
        daemon.wait()
    daemon.start()
    assert world.rev == 1


def test_a_stalled_request_cannot_hold_up_a_stop(start_daemon):
    daemon = start_daemon(drain_timeout="100ms")
    with start_upload(daemon, daemon.create_world()):
        signal_when_open(daemon, 1)
        daemon.wait()


def test_a_second_signal_stops_at_once(start_daemon):
    daemon = start_daemon(drain_timeout="1h")
    with start_upload(daemon, daemon.create_world()):
        signal_when_open(daemon, 1)
        daemon.process.terminate()
        daemon.wait(1)


def test_a_store_that_refuses_writes_is_not_ready(start_daemon):
    daemon = start_daemon(wrapper=["prlimit", f"--fsize={1 << 20}"])
    world = daemon.create_world()
    wordy = {"op": "density", "bounds": {"min": [0, 0, 0], "max": [1, 1, 1]}}
    acknowledged = 0
    while (reply := world.post("/ops", [{**wordy, "expr": f"y # {os.urandom(5000).hex()}"}] * 10,
                               expect=None)).status == 200:
        acknowledged = reply.json["rev"]
    assert reply.status in (500, 507)
    assert "not ready" in daemon.get("/readyz", expect=503).json["detail"]
    daemon.get("/healthz")
    assert world.rev == acknowledged


@pytest.mark.parametrize("form, parse", [
    ("json", json.loads),
    ("text", lambda line: dict(pair.split("=", 1) for pair in shlex.split(line))),
])
def test_every_line_of_the_log_is_structured(start_daemon, form, parse):
    daemon = start_daemon(log_format=form, log_level="debug", admin_token="secret")
    name = 'a "b" level=error \\'
    daemon.create_world("logged").as_token(daemon.create_token("edit", name=name)).apply(ball())
    daemon.stop()
    lines = [parse(line) for line in daemon.log_text.splitlines()]
    assert all(line["time"] and line["level"] != "error" for line in lines)
    assert {"listening", "world_created", "stopped"} <= {line["event"] for line in lines}
    assert [(line["world"], line["status"], line["token_name"]) for line in lines
            if line.get("route") == "postOps"] == [("logged", "200", name)]


def test_metrics_count_what_happened_and_pass_promtool(daemon, world):
    names = ['karst_http_requests_total{route="postOps",status="2xx"}',
             'karst_http_requests_total{route="postOps",status="4xx"}',
             'karst_http_request_duration_seconds_count{route="postOps"}',
             'karst_http_request_duration_seconds_bucket{route="postOps",le="+Inf"}']
    before = daemon.metrics()
    world.apply(ball())
    world.apply(ball())
    world.post("/ops", {}, expect=422)
    world.get("/chunks/0/0/0/mesh")
    after = daemon.metrics()
    assert [after[name] - before.get(name, 0) for name in names] == [2, 1, 3, 3]
    for topic in ["queue", "cache", "batch", "subscribers", "commit"]:
        assert any(topic in name for name in after), topic

    promtool = shutil.which("promtool") or ROOT / "build/tools/promtool"
    done = subprocess.run([promtool, "check", "metrics"], input=daemon.get("/metrics").body,
                          capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")
