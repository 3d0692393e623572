"""Talking to the daemon below the level of an HTTP client."""

import base64
import hashlib
import http.client
import os
import socket

from tests.support.client import DEADLINE, Reply


def connect(daemon, receive_buffer=None):
    sock = socket.socket()
    if receive_buffer:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    sock.settimeout(DEADLINE)
    sock.connect(("127.0.0.1", daemon.port))
    return sock


def head(method, path, headers=None):
    fields = {"Host": "localhost", **(headers or {})}
    lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    return f"{method} {path} HTTP/1.1\r\n{lines}\r\n".encode()


def start_reply(sock):
    """Reads the status and the headers."""
    response = http.client.HTTPResponse(sock)
    response.begin()
    return response


def exchange(daemon, message):
    with connect(daemon) as sock:
        sock.sendall(message)
        return Reply(start_reply(sock))


def read_to_end(sock):
    """Everything up to the daemon's closing of the connection."""
    pieces = []
    try:
        while piece := sock.recv(1 << 16):
            pieces.append(piece)
    except ConnectionResetError:
        pass
    return b"".join(pieces)


def upgrade(sock, path, headers=None):
    """Tries a WebSocket handshake, checks it if it is accepted, and returns the status."""
    key = base64.b64encode(os.urandom(16)).decode()
    sock.sendall(head("GET", path, {"Upgrade": "websocket", "Connection": "Upgrade",
                                    "Sec-WebSocket-Key": key, "Sec-WebSocket-Version": "13",
                                    **(headers or {})}))
    reply = b""
    while not reply.endswith(b"\r\n\r\n"):
        byte = sock.recv(1)
        assert byte, reply
        reply += byte
    status = int(reply.split()[1])
    proof = hashlib.sha1(f"{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11".encode()).digest()
    assert status != 101 or base64.b64encode(proof) in reply
    return status
