"""Meshes over HTTP: a cached one beside nginx, an edit to its new mesh, and a view from cold."""

import contextlib
import itertools
import json
import re
import statistics
import subprocess
import tempfile
import threading
import time
import types
from pathlib import Path

from scripts.nginx import run_nginx
from tests.bench.report import print_row
from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.meshes import read_batch

RUNS = 5
WRK_SECONDS = 3
EDITS = 200
MESH = "/chunks/0/0/0/mesh"
SLOPE = {"op": "heightmap", "expr": "16 + 6 * sin(x * 0.2) * cos(z * 0.15)"}

NGINX_BLOCK = """
sendfile on; tcp_nopush on; open_file_cache max=16; keepalive_requests 1000000000;
server {{ listen @LISTEN@; root {folder}; }}
"""


def device(daemon):
    mesher = daemon.get("/v1").json["mesher"]
    is_emulated = mesher["kind"] == "vulkan" and mesher["software"]
    return f"on {mesher['device']}" + (", a software device" if is_emulated else "")


@contextlib.contextmanager
def nginx_serving(data):
    """Gives the URL at which one nginx worker serves these bytes."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mesh").write_bytes(data)
        with run_nginx(Path(folder), NGINX_BLOCK.format(folder=folder)) as port:
            assert Client(types.SimpleNamespace(port=port)).get("/mesh").body == data
            yield f"http://127.0.0.1:{port}/mesh"


def requests_a_second(url):
    report = subprocess.check_output(["wrk", "-t1", "-c64", f"-d{WRK_SECONDS}s", url], text=True)
    assert "Non-2xx" not in report and "Socket errors" not in report, report
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1])


def cached_mesh(daemon, where=""):
    world = daemon.create_world(generator=SLOPE)
    data = world.get(MESH).body
    with nginx_serving(data) as peer_url:
        rates = [(requests_a_second(daemon.url + world.prefix + MESH), requests_a_second(peer_url))
                 for _ in range(RUNS)]
    ours, theirs = zip(*rates)
    print_row(f"A cached chunk mesh{where}, wrk with 64 connections", "a second", ours,
              "nginx, one worker", theirs, note=f"a GLB of {len(data):,} bytes",
              more_is_better=True)


def edit_times(daemon):
    """Milliseconds from sending each edit to holding the mesh that it changed."""
    world = daemon.create_world(generator=SLOPE)
    etag, times = world.get(MESH).headers["ETag"], []
    for n in range(EDITS):
        edit = {"op": "sphere", "center": [10 + 12 * n / EDITS, 16, 16], "radius": 8,
                "material": "air" if n % 2 else "stone"}
        start = time.perf_counter()
        world.apply(edit)
        reply = world.get(MESH, headers={"If-None-Match": etag}, expect=200)
        times.append(1000 * (time.perf_counter() - start))
        etag = reply.headers["ETag"]
        time.sleep(0.005)
    return times


def load_view(world, headers=None, **options):
    """Lists a view to the horizon, and fetches its meshes in one batch."""
    chunks = world.get("/view", eye=(0, 40, 0), radius=4096).json["chunks"]
    return chunks, world.post("/meshes", {"chunks": chunks}, headers=headers, **options).body


def load_cold_horizons(url, stop):
    """With curl, so that reading the meshes does not hold up the Python that times the edits."""
    def curl(*arguments, **options):
        return subprocess.run(["curl", "-sSf", *arguments], check=True, **options).stdout

    for trip in itertools.count(1):
        view = curl(f"{url}/view?eye={100_000 * trip % 7_900_000},40,0&radius=4096",
                    stdout=subprocess.PIPE)
        curl("--data-binary", "@-", f"{url}/meshes?format=packed", stdout=subprocess.DEVNULL,
             input=json.dumps({"chunks": json.loads(view)["chunks"]}).encode())
        if stop.is_set():
            return


def edit_to_mesh(daemon):
    def tail(times):
        return f"99th percentile {statistics.quantiles(times, n=100)[98]:.2g} ms"

    idle = edit_times(daemon)
    stop = threading.Event()
    horizon = threading.Thread(target=load_cold_horizons,
                               args=(daemon.url + daemon.create_world(preset="hills").prefix, stop))
    horizon.start()
    try:
        loaded = edit_times(daemon)
        assert horizon.is_alive()
    finally:
        stop.set()
        horizon.join()
    print_row("From an edit to its new mesh, idle", "ms", idle,
              note=f"{tail(idle)}; {device(daemon)}")
    print_row("The same while a cold horizon is generated", "ms", loaded, "idle", idle,
              note=tail(loaded))


def cold_view(daemon, where=""):
    times = []
    for _ in range(RUNS):
        world = daemon.create_world(preset="hills")
        start = time.perf_counter()
        chunks, stream = load_view(world, format="packed")
        times.append(1000 * (time.perf_counter() - start))
    records = read_batch(stream)[1]
    assert len(records) == len(chunks)
    print_row(f"A view of radius 4,096 on `hills` from cold{where}, meshes included", "ms", times,
              note=f"{len(chunks):,} chunks; {device(daemon)}")


def view_sizes(daemon):
    world = daemon.create_world(preset="hills")
    zstd = {"Accept-Encoding": "zstd"}
    for name, headers, options in [("packed", None, {"format": "packed"}),
                                   ("packed, zstd", zstd, {"format": "packed"}),
                                   ("GLB with meshopt, zstd", zstd, {"compress": "meshopt"})]:
        size = len(load_view(world, headers, **options)[1])
        print_row(f"That view's meshes: {name}", "MB", [size / 1e6])


def main():
    for mesher, benchmarks in [("auto", [cached_mesh, edit_to_mesh, cold_view, view_sizes]),
                               ("cpu", [edit_to_mesh])]:
        with tempfile.TemporaryDirectory() as folder, Daemon(folder, mesher=mesher) as daemon:
            for benchmark in benchmarks:
                benchmark(daemon)


if __name__ == "__main__":
    main()
