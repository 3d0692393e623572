"""Fixtures for the tests that run once for each earlier release. `daemon` is this tree's."""

import pytest

pytest.register_assert_rewrite("tests.compat")

from tests.compat.trees import RELEASES  # noqa: E402
from tests.support.daemon import Daemon  # noqa: E402


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.version)
def release(request):
    if not (request.param.root / ".built").exists():
        pytest.fail(f"release {request.param.version} is not built; run `make releases`")
    return request.param


@pytest.fixture(scope="session")
def old_daemon(release, tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("old-daemon"), binary=release.karstd) as started:
        assert started.get("/v1").json["version"] == release.version
        yield started
