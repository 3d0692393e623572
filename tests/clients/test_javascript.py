"""Runs the npm package's own tests."""

import pathlib
import subprocess

import pytest

from tests.support.client import DEADLINE
from tests.support.daemon import clean_environment


@pytest.mark.parametrize("name, count", [("package", 9), ("relay", 6)])
def test_the_package_in_node(start_daemon, name, count):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    result = subprocess.run(
        ["node", "--test-reporter=spec", pathlib.Path(__file__).with_name(f"{name}.test.mjs")],
        env=clean_environment(KARST_TEST_URL=daemon.url, KARST_TEST_TOKEN=daemon.token),
        capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert f"pass {count}" in result.stdout
