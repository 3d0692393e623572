"""The nginx example, with a real certificate, carries every kind of traffic."""

import contextlib
import json
import socket
import ssl
import subprocess

import pytest

from scripts.nginx import run_nginx
from tests.support import wire
from tests.support.client import DEADLINE, Reply, wait_until
from tests.support.daemon import ROOT
from tests.support.ops import ball

NAME = "karst.example"


@pytest.fixture
def proxy(tmp_path):
    """Puts the example in front of a daemon, and gives a way to connect to it."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes",
                    "-subj", f"/CN={NAME}", "-keyout", "privkey.pem", "-out", "fullchain.pem"],
                   cwd=tmp_path, check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=tmp_path / "fullchain.pem")
    with contextlib.ExitStack() as running:
        def start(daemon):
            example = (ROOT / "configs/packaging/nginx.conf").read_text()
            for sample, ours in [("127.0.0.1:7340", f"127.0.0.1:{daemon.port}"),
                                 ("listen 443", "listen @LISTEN@"), ("/etc/ssl/karst", tmp_path),
                                 ("/var/log/nginx", tmp_path)]:
                example = example.replace(sample, str(ours))
            port = running.enter_context(run_nginx(tmp_path, example))
            return lambda: running.enter_context(trust.wrap_socket(
                socket.create_connection(("127.0.0.1", port), DEADLINE), server_hostname=NAME))

        yield start


def send(sock, method, path, headers=None, body=b""):
    sock.sendall(wire.head(method, path, {"Host": NAME, "Content-Length": len(body),
                                          **(headers or {})}) + body)
    return wire.start_reply(sock)


def test_edits_events_and_websockets_pass_through_tls(start_daemon, proxy, tmp_path):
    daemon = start_daemon(admin_token="secret")
    world = daemon.create_world()
    connect = proxy(daemon)
    bearer = {"Authorization": "Bearer secret"}
    assert send(connect(), "GET", "/v1").status == 401
    ticket = Reply(send(connect(), "POST", "/v1/tickets", bearer)).json["ticket"]

    events = send(connect(), "GET", f"{world.prefix}/ops?ticket={ticket}",
                  {"Accept": "text/event-stream"})
    padded = json.dumps(ball()).ljust(2 << 20).encode()  # past nginx's own default limit
    assert Reply(send(connect(), "POST", f"{world.prefix}/ops", bearer, padded)).json["rev"] == 1
    assert b"id: 1\n" in iter(events.readline, b"")

    replica = connect()
    assert wire.upgrade(replica, f"{world.prefix}/sync?ticket={ticket}", {"Host": NAME}) == 101
    replica.sendall(b"\x89\x82\0\0\0\0hi")  # a ping, masked with zeros
    received = b""
    while b"\x8a\x02hi" not in received:
        piece = replica.recv(4096)
        assert piece
        received += piece
    replica.close()
    log = tmp_path / "karst.log"
    wait_until(lambda: "/sync" in log.read_text())

    daemon.stop()
    assert send(connect(), "GET", f"{world.prefix}/ops?ticket={ticket}").status == 502
    wait_until(lambda: " 502 " in log.read_text())
    assert not any(ticket in each.read_text() for each in tmp_path.glob("*.log"))


def test_a_daemon_with_no_token_is_not_exposed_by_accident(start_daemon, proxy):
    assert send(proxy(start_daemon())(), "GET", "/v1/worlds").status == 403
