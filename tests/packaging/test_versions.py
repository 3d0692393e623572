"""Every package is of the daemon's release."""

import json
import tomllib

from clients.python.karst.too_old import VERSION
from tests.support.daemon import ROOT


def test_the_clients_have_the_version_of_the_daemon(daemon):
    npm = json.loads((ROOT / "clients/js/package.json").read_text())
    python = tomllib.loads((ROOT / "clients/python/pyproject.toml").read_text())["project"]
    assert npm["version"] == python["version"] == VERSION == daemon.get("/v1").json["version"]
