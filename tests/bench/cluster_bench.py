"""The rates of meshes and of delivery that size a cluster, from one daemon on PostgreSQL."""

import tempfile

from scripts.postgres import Postgres
from tests.bench.delivery_bench import cached_mesh, cold_view
from tests.bench.edits_bench import allow_many_sockets, many_subscribers
from tests.support.daemon import Daemon


def main():
    allow_many_sockets()
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        with Daemon(folder, mesher="auto", store=postgres.url()) as daemon:
            for benchmark in (cached_mesh, cold_view, many_subscribers):
                benchmark(daemon, where=" on PostgreSQL")


if __name__ == "__main__":
    main()
