"""The replica's view against a real daemon. tests/clients/c/horizon_test.c has its steps alone."""

import pathlib
import subprocess

from tests.support.client import DEADLINE
from tests.support.daemon import clean_environment


def test_the_view_in_node(daemon):
    result = subprocess.run(
        ["node", "--test-reporter=spec", pathlib.Path(__file__).with_name("view.test.mjs")],
        env=clean_environment(KARST_TEST_URL=daemon.url),
        capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "pass 4" in result.stdout
