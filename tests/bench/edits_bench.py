"""Edits over HTTP: durable ones beside SQLite alone, and their delivery to many subscribers."""

import contextlib
import re
import resource
import selectors
import sqlite3
import statistics
import subprocess
import tempfile
import time
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

from tests.bench.report import print_row
from tests.support import wire
from tests.support.client import Client
from tests.support.daemon import ROOT, Daemon
from tests.support.ops import ball

RUNS = 5
SECONDS = 3
CONNECTIONS = 64
SUBSCRIBERS = 1000
EDITS_A_SECOND = 100
FEED_SECONDS = 10

DIGS = """
local digs, turn = {}, 0
function init()
    for i = 1, 50000 do
        local body = '{"op":"sphere","center":[%d,%d,%d],"radius":8,"material":"air"}'
        digs[i] = wrk.format("POST", nil, nil, body:format(
            math.random(-2000, 2000), math.random(-64, 64), math.random(-2000, 2000)))
    end
end
function request()
    turn = turn % #digs + 1
    return digs[turn]
end
"""


def karst_rate(daemon, script):
    world = daemon.create_world(preset="hills")
    said = subprocess.run(["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}s", "-s", script,
                           f"{daemon.url}{world.prefix}/ops"],
                          check=True, capture_output=True, text=True).stdout
    assert "Non-2xx" not in said and "Socket errors" not in said, said
    daemon.kill()
    daemon.start()
    assert world.rev >= int(re.search(r"(\d+) requests in", said)[1]), "edits were lost"
    return float(re.search(r"Requests/sec:\s*(\S+)", said)[1])


def sqlite_rate(path):
    """One small row a commit, as durably as Karst writes: WAL, with synchronous=FULL."""
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL;"
                               "CREATE TABLE log (rev INTEGER PRIMARY KEY, op BLOB)")
        start = time.perf_counter()
        while (elapsed := time.perf_counter() - start) < SECONDS:
            database.execute("INSERT INTO log (op) VALUES (?)", (bytes(24),))
        return database.execute("SELECT count(*) FROM log").fetchone()[0] / elapsed


def durable_edits(daemon, folder):
    script = folder / "digs.lua"
    script.write_text(DIGS)
    runs = [(karst_rate(daemon, script), sqlite_rate(folder / f"peer-{run}.db"))
            for run in range(RUNS)]
    karst, peer = zip(*runs)
    print_row(f"Durable edits, one a request, {CONNECTIONS} connections", "a second", karst,
              "SQLite committing each alone", peer, more_is_better=True,
              note="wrk shares the cores; each run ends in kill -9 and a count")


def edit_steadily(port, name, count):
    """Keeps to its rate however slow the replies. Returns when each revision was sent, in order."""
    world = Client(types.SimpleNamespace(port=port)).world(name)

    def edit(number):
        sent = time.monotonic()
        return world.apply(ball(number, material="air"))["rev"], sent

    start, edits = time.monotonic(), []
    with ThreadPoolExecutor(EDITS_A_SECOND) as pool:
        for number in range(count):
            time.sleep(max(0, start + number / EDITS_A_SECOND - time.monotonic()))
            edits.append(pool.submit(edit, number))
    return [sent for _, sent in sorted(each.result() for each in edits)]


def receive_all(sockets, count):
    """Reads each socket to the end of its stream. Returns its pieces, each with its time."""
    pieces = {sock: [] for sock in sockets}
    with selectors.DefaultSelector() as selector:
        for sock in sockets:
            selector.register(sock, selectors.EVENT_READ)
        while selector.get_map():
            ready = selector.select(timeout=30)
            assert ready, f"a stream stopped short of {count} events"
            for key, _ in ready:
                piece = key.fileobj.recv(1 << 16)
                pieces[key.fileobj].append((time.monotonic(), piece))
                if not piece:
                    selector.unregister(key.fileobj)
    return pieces.values()


def many_subscribers(daemon, where=""):
    world = daemon.create_world()
    count = EDITS_A_SECOND * FEED_SECONDS
    request = wire.head("GET", f"{world.prefix}/ops?limit={count}",
                        {"Accept": "text/event-stream", "Connection": "close"})
    with contextlib.ExitStack() as stack, ProcessPoolExecutor(1) as pool:
        sockets = [stack.enter_context(wire.connect(daemon)) for _ in range(SUBSCRIBERS)]
        for sock in sockets:
            sock.sendall(request)
            assert sock.recv(4096).startswith(b"HTTP/1.1 200")
            sock.setblocking(False)
        editing = pool.submit(edit_steadily, daemon.port, world.name, count)
        streams = receive_all(sockets, count)
    sent, delays_ms = editing.result(), []
    for pieces in streams:
        arrivals = [(int(rev), at) for at, piece in pieces
                    for rev in re.findall(rb"\nid: (\d+)\n", piece)]
        assert [rev for rev, _ in arrivals] == list(range(1, count + 1)), "events were lost"
        delays_ms += [(at - sent[rev - 1]) * 1000 for rev, at in arrivals]
    rate = (count - 1) / (max(sent) - min(sent))
    print_row(f"From an edit to each of {SUBSCRIBERS:,} subscribers{where}", "ms",
              [statistics.median(delays_ms)],
              note=f"{rate:.0f} edits a second, none lost; 99th percentile "
                   f"{statistics.quantiles(delays_ms, n=100)[-1]:.0f} ms; one Python process reads "
                   "every stream")


def allow_many_sockets():
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 4 * SUBSCRIBERS), most_files))


def main():
    allow_many_sockets()
    # Not under /tmp, which may be held in memory, where a commit costs nothing.
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder, Daemon(folder) as daemon:
        durable_edits(daemon, Path(folder))
        many_subscribers(daemon)


if __name__ == "__main__":
    main()
