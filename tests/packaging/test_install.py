"""What `make install` and `make deb` lay down works on its own."""

import json
import os
import re
import shutil
import subprocess

import pytest

from tests.support.daemon import ROOT, clean_environment
from tests.support.ops import ball


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, (command, done.stdout[-2000:], done.stderr[-2000:])
    return done


def make(*arguments, folder=ROOT):
    run("make", *arguments, cwd=folder, env=clean_environment(MAKEFLAGS=""))


@pytest.fixture(scope="module")
def package():
    make("deb", "INSTALL_PACKAGES=true")
    return max(ROOT.glob("build/karst_*.deb"), key=os.path.getmtime)


def dpkg(root, *arguments):
    """Works on a root and a database of its own, in which no other package is installed."""
    for folder in ("var/lib/dpkg", "etc"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    run("dpkg", f"--root={root}", f"--log={root}/dpkg.log", "--force-script-chrootless",
        "--force-bad-path", "--force-depends", "--force-unsafe-io", *arguments)


@pytest.fixture(scope="module")
def unpacked(package, tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    run("dpkg-deb", "--extract", package, root)
    return root


def check_main_job(start_daemon, prefix, config):
    daemon = start_daemon("--config", config, binary=prefix / "bin/karstd", mesher="auto")
    world = daemon.create_world("demo", preset="hills")
    before = world.get("/mesh", box=[-20, -64, -20, 20, 64, 20]).body
    assert world.apply(ball(radius=15, scale=[1, 4, 1], material="air"), report=True)["removed"]
    after = world.get("/mesh", box=[-20, -64, -20, 20, 64, 20]).body
    assert after.startswith(b"glTF") and after != before
    run(prefix / "bin/karst", "--url", daemon.url, "verify", "demo",
        "--box", "-20,-20,-20,20,20,20", cwd=daemon.folder)
    files = re.findall(r'src="\.?/?([^"]+)"', daemon.get("/").body.decode())
    assert "viewer/viewer.js" in files, "the viewer was left out"
    for file in [*files, "viewer/karst-worker.js", "viewer/karst.wasm"]:
        assert daemon.get(f"/{file}").body


def test_the_package_does_the_main_job(unpacked, start_daemon):
    check_main_job(start_daemon, unpacked / "usr", unpacked / "etc/karst/karstd.conf")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make a group, even in a scratch root")
def test_the_package_makes_the_units_groups_and_keeps_the_config_until_purged(package, tmp_path):
    dpkg(tmp_path, "--install", package)
    unit = (tmp_path / "usr/lib/systemd/system/karstd.service").read_text()
    groups = re.findall(r"(?m)^\w+", (tmp_path / "etc/group").read_text())
    assert re.search(r"(?m)^SupplementaryGroups=(.*)", unit)[1].split() == groups

    config = tmp_path / "etc/karst/karstd.conf"
    config.write_text("threads = 3\n")
    config.with_name("environment").write_text("KARST_ADMIN_TOKEN=secret\n")
    dpkg(tmp_path, "--install", package)
    dpkg(tmp_path, "--remove", "karst")
    assert config.read_text() == "threads = 3\n" and not (tmp_path / "usr").exists()
    dpkg(tmp_path, "--purge", "karst")
    assert not config.parent.exists()


def test_the_package_names_its_version_and_its_libraries(package, unpacked):
    version = run("dpkg-deb", "--field", package, "Version").stdout
    assert run(unpacked / "usr/bin/karstd", "--version").stdout == f"karstd {version}"
    depends = run("dpkg-deb", "--field", package, "Depends").stdout
    assert all(name in depends for name in ["libmicrohttpd", "libsqlite3", "libvulkan"])


def test_the_man_pages_render_and_have_every_setting(unpacked):
    pages = {}
    for name in ("karstd", "karst"):
        done = run("man", "--warnings", "--no-hyphenation", "--local-file",
                   unpacked / f"usr/share/man/man1/{name}.1.gz",
                   env=clean_environment(MANWIDTH=100, LC_ALL="C.UTF-8"))
        assert done.stderr == ""
        pages[name] = done.stdout
    settings = json.loads(run(unpacked / "usr/bin/karstd", "--list-settings").stdout)
    assert all(each["flag"].split()[0] in pages["karstd"] for each in settings)
    assert "verify" in pages["karst"]


def test_installing_keeps_an_edited_config_and_writes_a_sound_unit(tmp_path):
    config = tmp_path / "etc/karst/karstd.conf"
    config.parent.mkdir(parents=True)
    config.write_text("threads = 3\n")
    make("install", f"PREFIX={tmp_path}")
    assert config.read_text() == "threads = 3\n"

    unit = tmp_path / "lib/systemd/system/karstd.service"
    assert f"ExecStart={tmp_path}/bin/karstd --config {config}\n" in unit.read_text()
    assert "karstd" not in run("systemd-analyze", "verify", "--man=no", unit).stderr
    run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)  # 2.0 out of 10


@pytest.mark.skipif(not os.environ.get("KARST_TEST_CLONE"), reason="a whole build: make test-clone")
def test_a_clone_installs_what_runs_without_it(tmp_path, start_daemon):
    clone, prefix = tmp_path / "clone", tmp_path / "prefix"
    run("git", "clone", ROOT.as_uri(), clone)
    make(f"-j{os.cpu_count()}", "install", f"PREFIX={prefix}", folder=clone)
    shutil.rmtree(clone)
    check_main_job(start_daemon, prefix, prefix / "etc/karst/karstd.conf")
