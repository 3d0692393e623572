"""Fixtures for the black-box tests.

KARSTD names the daemon to test, build/karstd by default, and KARST_TEST_MESHER its mesher.
"""

import contextlib
import itertools
import os
import pathlib

import pytest

pytest.register_assert_rewrite("tests.support")

from scripts.postgres import Postgres  # noqa: E402
from tests.support.daemon import Daemon  # noqa: E402


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    """One daemon with default settings, which tests share. Use worlds of your own on it."""
    mesher = {"KARST_MESHER": os.environ.get("KARST_TEST_MESHER", "auto")}
    with Daemon(tmp_path_factory.mktemp("daemon"), environment=mesher) as shared:
        yield shared


@pytest.fixture
def world(daemon):
    """A new world of air on the shared daemon."""
    return daemon.create_world()


@pytest.fixture
def start_daemon(tmp_path):
    """Starts daemons that are the test's own, taking the arguments of Daemon after its folder.

    Each must exit cleanly.
    """
    numbers = itertools.count()
    with contextlib.ExitStack() as started:
        def start(*flags, **settings):
            folder = tmp_path / f"daemon-{next(numbers)}"
            return started.enter_context(Daemon(folder, *flags, **settings))

        yield start


@pytest.fixture(scope="module")
def postgres():
    """A scratch PostgreSQL, which the tests of one file share."""
    with Postgres(syncs=False) as server:
        yield server


@pytest.fixture(scope="session")
def test_data():
    """The folder of real data. Skips the test where there is none."""
    if not os.environ.get("KARST_TEST_DATA"):
        pytest.skip("KARST_TEST_DATA is not set")
    return pathlib.Path(os.environ["KARST_TEST_DATA"])
