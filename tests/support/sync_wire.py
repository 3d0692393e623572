"""A WebSocket sync client with no engine, written from docs/reference/sync.md."""

import base64
import io
import itertools
import os
import socket
import struct

from tests.support.client import DEADLINE

HELLO, VIEW, EDIT, BATCH, FETCH, CHECK, GET_ASSET = range(0x01, 0x08)
(WELCOME, DEFINITION, VIEWING, ENTRY, BOXED_ENTRY, STALE, ADVANCE, HEARTBEAT, CHUNKS, CHECKSUMS,
 ACCEPTED, REFUSED, ASSET, CLOSING) = range(0x41, 0x4f)
AREAS, KEPT_AREAS, HOLDING = 0x18, 0x19, 0x60
REPORT, PROPOSE, PASS, REPLACE, DECLINE = range(0x10, 0x15)
REPORTED, PROPOSAL = 0x58, 0x59
GET_ASSET_SIZE, HORIZON, RESUME_HORIZON = range(0x08, 0x0b)
HORIZON_TERMS, HORIZON_PART, HORIZON_LEVEL, HORIZON_EDITS, HORIZON_DONE = range(0x50, 0x55)

DIG = bytes.fromhex("05010050201440")  # radius 8 at 10,4,-3
NO_BOX = bytes(6)


def number(value):
    return bytes([value]) if value < 0x80 else bytes([value & 0x7f | 0x80]) + number(value >> 7)


def signed(value):
    return number(2 * value if value >= 0 else -2 * value - 1)


def data(value):
    return number(len(value)) + value


def box(least, size):
    return b"".join([*map(signed, least), *map(number, size)])


def chunks(*indices):
    pairs = zip([(0, 0, 0), *indices], indices)
    return number(len(indices)) + b"".join(
        signed(b - a) for before, index in pairs for a, b in zip(before, index))


def areas(boxes, kind=AREAS):
    """From encoded boxes by number."""
    numbers = sorted(boxes)
    return bytes([kind]) + number(len(numbers)) + b"".join(
        number(each - before - 1) + boxes[each] for before, each in zip([-1, *numbers], numbers))


def hello(replica=None, next_edit=1, author="", world="", rev=0, held=NO_BOX, version=1):
    return b"".join([bytes([HELLO]), number(version), bytes(8), replica or os.urandom(16),
                     number(next_edit), data(author.encode()), data(world.encode()), number(rev),
                     held])


def relayed(kind, replica, edit_number, edit=None):
    return bytes([kind]) + replica + number(edit_number) + (b"" if edit is None else data(edit))


class Message(io.BytesIO):
    def __init__(self, payload):
        super().__init__(payload)
        self.type = self.read(1)[0]

    def number(self):
        byte = self.read(1)[0]
        return byte if byte < 0x80 else byte & 0x7f | self.number() << 7

    def signed(self):
        value = self.number()
        return -(value >> 1) - 1 if value & 1 else value >> 1

    def data(self):
        return self.read(self.number())

    def problem(self):
        return self.number(), self.data().decode(), self.data().decode()

    def contents(self):
        """Of CHUNKS: for each index, the bytes of a snapshot or a list of operations."""
        ops = [self.data() for _ in range(self.number())]
        index, found = (0, 0, 0), {}
        for _ in range(self.number()):
            index = tuple(part + self.signed() for part in index)
            head = self.number()
            places = itertools.accumulate(self.number() + 1 for _ in range(head // 2))
            found[index] = self.read(head // 2) if head & 1 else [ops[at - 1] for at in places]
        return found


class Socket:
    """Counts the bytes of its frames, both ways."""

    def __init__(self, world, receive_buffer=None, query=""):
        self.sock = socket.socket()
        if receive_buffer:
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sock.settimeout(DEADLINE)
        self.sock.connect(("127.0.0.1", world.target.port))
        lines = [f"GET {world.prefix}/sync{query} HTTP/1.1", f"Host: 127.0.0.1:{world.target.port}",
                 "Upgrade: websocket", "Connection: Upgrade", "Sec-WebSocket-Version: 13",
                 f"Sec-WebSocket-Key: {base64.b64encode(os.urandom(16)).decode()}"]
        lines += [f"Authorization: Bearer {world.token}"] if world.token else []
        self.sock.sendall("\r\n".join([*lines, "", ""]).encode())
        self.stream = self.sock.makefile("rb")
        self.status = int(self.stream.readline().split()[1])
        while self.stream.readline().strip():
            pass
        self.sent = self.received = 0
        self.close_code = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stream.close()
        self.sock.close()

    def send(self, *messages):
        """The mask is zero, which leaves the payload as it is."""
        for payload in messages:
            size = len(payload)
            head = (struct.pack("!BB", 0x82, 0x80 | size) if size < 126 else
                    struct.pack("!BBH", 0x82, 0xfe, size) if size < 1 << 16 else
                    struct.pack("!BBQ", 0x82, 0xff, size))
            self.sock.sendall(head + bytes(4) + payload)
            self.sent += len(head) + 4 + size

    def read(self, size):
        self.received += size
        return self.stream.read(size)

    def receive(self):
        """The next message; None once the socket has closed."""
        head = self.read(2)
        if len(head) < 2:
            return None
        size = head[1] if head[1] < 126 else int.from_bytes(self.read(2 if head[1] == 126 else 8))
        payload = self.read(size)
        if head[0] == 0x88:
            self.close_code = int.from_bytes(payload[:2])
        return Message(payload) if head[0] == 0x82 and len(payload) == size else None

    def until(self, kind):
        """Every message up to the first of this type, which is last."""
        messages = [self.receive()]
        while messages[-1] and messages[-1].type != kind:
            messages.append(self.receive())
        assert messages[-1], [message.getvalue()[:200] for message in messages[-3:-1]]
        return messages

    def expect(self, kind):
        return self.until(kind)[-1]

    def join(self, least, size, **greeting):
        """Returns the contents of every chunk."""
        self.send(hello(**greeting), bytes([VIEW]) + box(least, size))
        contents = {}
        while len(contents) < size[0] * size[1] * size[2]:
            contents.update(self.expect(CHUNKS).contents())
        return contents

    def catch_up(self):
        """Every message up to the world's newest revision."""
        self.send(bytes([CHECK]) + chunks())
        return self.until(CHECKSUMS)[:-1]
