"""Everything at once. `make test-daemon-sanitized` runs this under ASan and TSan."""

import pytest

from tests.support.client import wait_until
from tests.support.load import Load


def test_mixed_load_loses_nothing_and_leaves_nothing_behind(start_daemon):
    daemon = start_daemon(admin_token="secret", memory="64M", threads=3, max_client_reads=1)
    with Load(daemon, daemon.create_world(preset="flat")) as load:
        wait_until(lambda: load.has_done(25))
    load.check_log()
    wait_until(lambda: daemon.metrics()["karst_http_open_requests"] == 1)
    gauges = daemon.metrics()
    for name in ["http_open_streams", "http_held_bytes", "feed_subscribers", "feed_long_polls"]:
        assert gauges[f"karst_{name}"] == 0, name


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_an_end_under_load_loses_nothing_acknowledged(start_daemon, ending):
    daemon = start_daemon(admin_token="secret")
    world = daemon.create_world(preset="flat")
    for seed in range(2):
        with Load(daemon, world, seed) as load:
            wait_until(lambda: load.has_done(3))
            load.may_be_cut_off = True
            getattr(daemon, ending)()
        daemon.start()
        assert load.acknowledged
        load.check_log()
