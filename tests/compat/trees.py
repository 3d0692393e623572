"""The trees that are set against each other: this one, and each release in releases.txt."""

import functools
import importlib.util
import pathlib
import re
import subprocess
from dataclasses import dataclass

from tests.support.client import DEADLINE
from tests.support.daemon import KARSTD, ROOT, clean_environment

RELEASE_NODE = ["node", "--import", (ROOT / "tests/compat/debian_node.mjs").as_uri()]


def run(*command, status=0, cwd=None, text="", timeout=DEADLINE, **variables):
    """Gives what the command printed: its errors, if it is to fail."""
    done = subprocess.run([*map(str, command)], cwd=cwd, input=text, text=True, timeout=timeout,
                          env=clean_environment(PYTHONDONTWRITEBYTECODE=1, **variables),
                          capture_output=True)
    assert status in (None, done.returncode), done.stdout + done.stderr
    return done.stderr if status else done.stdout


@dataclass(frozen=True)
class Tree:
    """Sources, and the programs that were built from them."""

    version: str
    root: pathlib.Path
    karstd: pathlib.Path

    def cli(self, daemon, *words, **options):
        token = {"KARST_TOKEN": daemon.token} if daemon.token else {}
        return run(self.root / "build/karst", *words, KARST_URL=daemon.url, **token, **options)

    def python(self, source, *arguments):
        """Runs a script in which `import karst` gives this tree's package."""
        return run("/usr/bin/python3", "-c", source, *arguments, cwd=self.root / "clients/python")

    def node(self, script, *arguments):
        """Runs a script of this folder, whose first argument is this tree's npm package."""
        package = (self.root / "build/js/dist/index.js").as_uri()
        node = ["node"] if self.root == ROOT else RELEASE_NODE
        return run(*node, ROOT / "tests/compat" / script, package, *arguments)

    @functools.cached_property
    def libkarst(self):
        """This tree's own tests.support.libkarst, bound to its own library."""
        spec = importlib.util.spec_from_file_location("libkarst",
                                                      self.root / "tests/support/libkarst.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        module.ROOT = self.root
        return module


def released(version):
    root = ROOT / "build/releases" / version
    return Tree(version, root, root / "build/karstd")


CURRENT = Tree(re.search(r'KARST_VERSION "(.*)"', (ROOT / "protocol/version.h").read_text())[1],
               ROOT, KARSTD)
RELEASES = [released(version) for version in re.findall(
    r"^(\d\S*) ", (ROOT / "tests/compat/releases.txt").read_text(), re.MULTILINE)]
