"""Set-up against the real apt, on a made-up system in a folder. Only dpkg's installing is faked."""

import os
import shutil
import subprocess

import pytest

from tests.support.daemon import ROOT

TOOLS = "apt-cache dpkg env head sed sort tr".split()


def stanzas(packages, extra):
    """Each package is "NAME VERSION", and then any fields, on lines of their own."""
    text = ""
    for package in packages:
        first, *fields = package.split("\n")
        name, version = first.split()
        text += "\n".join([f"Package: {name}", f"Version: {version}", "Architecture: all",
                           "Maintainer: none", "Description: none", *fields, extra, "", ""])
    return text


class System:
    def __init__(self, folder, installed=(), offered=(), user_id=0):
        self.folder = folder
        for name in ["bin", "repository", "dpkg", "etc/apt/preferences.d", "etc/apt/apt.conf.d",
                     "var/lib/apt/lists/partial", "var/cache/apt/archives/partial"]:
            (folder / name).mkdir(parents=True)
        (folder / "dpkg/status").write_text(stanzas(installed, "Status: install ok installed"))
        (folder / "repository/Packages").write_text(stanzas(offered, "Filename: a.deb\nSize: 1"))
        (folder / "etc/apt/sources.list").write_text(
            f"deb [trusted=yes] file:{folder}/repository ./\n")
        (folder / "apt.conf").write_text(
            f'Dir "{folder}"; Dir::State::status "{folder}/dpkg/status";'
            'APT::Sandbox::User "root";')
        for tool in TOOLS:
            self.program(tool, f'exec {shutil.which(tool)} "$@"')
        self.program("id", f"echo {user_id}")
        self.program("dpkg-query", f'exec /usr/bin/dpkg-query --admindir={folder}/dpkg "$@"')
        self.program("apt-get", f"""case " $* " in
            *" -y "*) exec /usr/bin/apt-get --simulate "$@" >{folder}/done;;
            *) exec /usr/bin/apt-get "$@";; esac""")

    def program(self, name, script):
        path = self.folder / "bin" / name
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)

    def set_up(self, *packages, status=0):
        done = subprocess.run(
            [ROOT / "scripts/install-packages.sh", *packages], text=True, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={"PATH": self.folder / "bin", "APT_CONFIG": self.folder / "apt.conf"})
        assert done.returncode == status, done.stdout
        return done.stdout

    @property
    def changes(self):
        log = self.folder / "done"
        lines = log.read_text().splitlines() if log.exists() else []
        return sorted(" ".join(line.split()[:2]) for line in lines if line[:4] in ("Inst", "Remv"))


pytestmark = pytest.mark.skipif(not os.path.exists("/usr/bin/apt-get"), reason="there is no apt")


def test_it_names_and_installs_only_what_is_missing(tmp_path):
    system = System(tmp_path, ["g++ 12", "libuv1-dev 1.44.2-1"], ["g++ 13", "zstd 1.5", "git 1:2"])
    assert "Missing packages: git zstd\n" in system.set_up("zstd", "g++", "git", "libuv1-dev")
    assert system.changes == ["Inst git", "Inst zstd"]


@pytest.mark.parametrize("flavour", ["openssl", "nss", "gnutls"])
def test_any_build_of_libcurl_serves(flavour, tmp_path):
    system = System(tmp_path, [f"libcurl4-{flavour}-dev 7.88.1-10"], ["libcurl4-gnutls-dev 8"])
    assert system.set_up("libcurl4-gnutls-dev") == ""


def test_a_package_that_provides_the_name_serves(tmp_path):
    browser = "chromium-browser 2:1\nProvides: chromium, www-browser"
    assert System(tmp_path / "has", [browser]).set_up("chromium", "www-browser") == ""
    system = System(tmp_path / "lacks", ["chromium-common 1"], [browser])
    system.set_up("chromium")
    assert system.changes == ["Inst chromium-browser"]


def test_it_stops_rather_than_remove_a_package(tmp_path):
    system = System(tmp_path, ["precious 1"], ["git 1", "zstd 1\nConflicts: precious"])
    assert "apt would remove: precious\n" in system.set_up("git", "zstd", status=1)
    assert system.changes == []


def test_an_old_system_is_told_all_that_is_too_old_before_anything_is_installed(tmp_path):
    system = System(tmp_path, ["python3 3.10.6-1"], [
        "git 1", "nodejs 12.22.9~dfsg-1", "libtiff-dev 4.3.0-6", "libuv1-dev 1:1.43.0-1",
        "libpq-dev 14.2-1", "python3 3.10.6-1"])
    said = system.set_up("git", "glslc", "libpq-dev", "libtiff-dev", "libuv1-dev", "nodejs",
                         "python3", status=1)
    assert [line.strip() for line in said.splitlines() if line.startswith("  ")] == [
        "glslc is not among this system's packages",
        "libtiff-dev is 4.3.0-6, and Karst needs 4.5 or later",
        "libuv1-dev is 1:1.43.0-1, and Karst needs 1.44 or later",
        "nodejs is 12.22.9~dfsg-1, and Karst needs 18 or later",
        "python3 is 3.10.6-1, and Karst needs 3.11 or later"]
    assert system.changes == []


def test_an_old_package_is_upgraded_where_apt_has_a_newer(tmp_path):
    system = System(tmp_path, ["libtiff-dev 4.3.0-6"], ["libtiff-dev 4.5.0-6"])
    system.set_up("libtiff-dev")
    assert system.changes == ["Inst libtiff-dev"]


def test_a_node_from_elsewhere_serves_if_it_is_new_enough(tmp_path):
    system = System(tmp_path, offered=["nodejs 18.19.0", "npm 9"])
    system.program("npm", "")
    system.program("node", "echo v22.1.0")
    assert system.set_up("nodejs", "npm") == ""
    system.program("node", "echo v16.20.2")
    assert f"{tmp_path}/bin/node is 16.20.2" in system.set_up("nodejs", "npm", status=1)
    assert system.changes == []


def test_a_user_installs_through_sudo_or_is_told_what_root_must_run(tmp_path):
    system = System(tmp_path, offered=["git 1"], user_id=1000)
    assert "As root, run: apt-get install git" in system.set_up("git", status=1)
    system.program("sudo", f'echo "$*" >>{tmp_path}/sudo.log; exec "$@"')
    system.set_up("git")
    assert system.changes == ["Inst git"]
    assert "--no-remove install" in (tmp_path / "sudo.log").read_text()
