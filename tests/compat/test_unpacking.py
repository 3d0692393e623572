"""Where git history is missing, building a release says what is wrong."""

import pytest

from tests.compat.trees import run
from tests.support.daemon import ROOT

GIT = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com"]


@pytest.mark.parametrize("tree, cause", [("tarball", "no git history"), ("whole", "lacks commit"),
                                         ("shallow", "git fetch --unshallow")])
def test_missing_history_is_named(tmp_path, tree, cause):
    (tmp_path / "tarball").mkdir()
    run(*GIT, "init", "whole", cwd=tmp_path)
    for message in ["first", "second"]:
        run(*GIT, "commit", "--allow-empty", "--no-gpg-sign", "-m", message, cwd=tmp_path / "whole")
    run(*GIT, "clone", "--depth=1", (tmp_path / "whole").as_uri(), "shallow", cwd=tmp_path)
    assert cause in run(ROOT / "scripts/unpack-release.sh", "0.1.0", "1" * 40, "build/old",
                        cwd=tmp_path / tree, status=1)
    assert not (tmp_path / tree / "build").exists()
