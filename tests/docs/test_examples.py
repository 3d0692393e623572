"""Runs the examples in README.md and docs/**/*.md, each page in order against a fresh daemon.

    ```sh       runs in bash, which stops at any failure; an HTTP error fails curl. Variables and
                the folder carry over. Lines that match NOT_RUN, which build, install on the
                system or start a daemon, are left out.
    ```python   runs in one interpreter for the whole page.
    ```json     is posted if it holds operations, and is made a world if it has a generator.
    ```js       is saved as a file if its first line is a comment with a name: // player.mjs
    ```c        likewise: // player.c
    ```output   holds the lines that the last sh block printed, in any order.
    ```text     and any other block is not run.

Pages write the daemon's address as localhost:7340. A page that needs settings has a line such as
<!-- karstd: --admin-token secret -->. The folder is empty but for links to build/, clients/
and configs/.
"""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs.pages import BLOCK, PAGES, name_of
from tests.support.client import DEADLINE
from tests.support.daemon import KARSTD, ROOT, clean_environment
from tests.support.ops import ball

NOT_RUN = re.compile(r"^(\w+=\S* )*(make|sudo|git clone|cd karst|pip install|\.ci/run|"
                     r"(\S*/)?karstd)\b(?![./-])(.*\\\n)*.*$", re.MULTILINE)
FROM_REGISTRY = re.compile(r"^npm install ((?:[@a-z][\w/-]* ?)+)$", re.MULTILINE)

INTERPRETER = """
import json, os, sys
names, requests, answers = {"__name__": "__main__"}, sys.stdin, os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
for request in requests:
    source, environment = json.loads(request)
    os.environ.update(environment)
    os.chdir(environment["PWD"])
    exec(source, names)
    print("done", file=answers, flush=True)
"""


def link_packages(found):
    """In place of installing packages by name, links to the copies that the project pins."""
    return "\n".join(f"mkdir -p node_modules/{os.path.dirname(name)} && ln -s "
                     f"{shlex.quote(str(ROOT / 'node_modules' / name))} node_modules/{name}"
                     for name in found[1].split())


def blocks(page):
    text = page.read_text()
    for found in BLOCK.finditer(text):
        place = f"{name_of(page)}, line {text.count(chr(10), 0, found.start()) + 1}"
        yield found[2], re.sub(f"(?m)^{found[1]}", "", found[3]), place


def json_values(text):
    """The values in a block of JSON or JSON Lines; none if it is only a sketch."""
    decoder, values = json.JSONDecoder(), []
    while text := text.strip():
        try:
            value, end = decoder.raw_decode(text)
        except ValueError:
            assert '"op"' not in text or "..." in text, f"not JSON: {text}"
            return []
        values += value if isinstance(value, list) else [value]
        text = text[end:]
    return [value for value in values if isinstance(value, dict)]


class Reader:
    """Does what a reader of one page would."""

    def __init__(self, daemon, folder):
        self.daemon = daemon
        self.world = self.python = self.printed = None
        self.saved = folder / "environment"
        work = folder / "work"
        work.mkdir()
        (work / "build").symlink_to(KARSTD.parent)
        for name in ("clients", "configs"):
            (work / name).symlink_to(ROOT / name)
        (folder / ".curlrc").write_text("fail\n")
        self.environment = clean_environment(
            PWD=work, CURL_HOME=folder, KARST_URL=daemon.url, PYTHONPATH=ROOT / "clients/python",
            PATH=f"{KARSTD.parent}:{os.path.dirname(sys.executable)}:{os.environ['PATH']}",
            no_proxy="localhost,127.0.0.1",
            # npm links to a package in a folder, and so needs no network.
            npm_config_install_links="false", npm_config_offline="true",
            npm_config_cache=folder / "npm-cache")

    def run_sh(self, source, place):
        source = FROM_REGISTRY.sub(link_packages, source)
        source = source.replace("--fail-with-body", "--fail")  # curl refuses to have both
        script = f"{NOT_RUN.sub(':', source)}\nenv -0 >{shlex.quote(str(self.saved))}"
        with subprocess.Popen(["bash", "-aeu", "-o", "pipefail", "-c", script],
                              cwd=self.environment["PWD"], env=self.environment,
                              stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE, start_new_session=True) as shell:
            try:
                self.printed, errors = shell.communicate(timeout=DEADLINE)
            except subprocess.TimeoutExpired:
                os.killpg(shell.pid, signal.SIGKILL)  # with what it left in the background
                raise
        assert shell.returncode == 0, (place, self.printed[-2000:], errors[-2000:])
        self.environment = dict(pair.split("=", 1)
                                for pair in self.saved.read_text().split("\0") if pair)

    def run_js(self, source, place):
        if named := re.match(r"// (\w+\.(mjs|c))\n", source):
            Path(self.environment["PWD"], named[1]).write_text(source)

    run_c = run_js

    def run_output(self, source, place):
        assert sorted(self.printed.decode().splitlines()) == sorted(source.splitlines()), place

    def run_python(self, source, place):
        self.python = self.python or subprocess.Popen(
            [sys.executable, "-c", INTERPRETER], env=self.environment, text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        print(json.dumps([source, self.environment]), file=self.python.stdin, flush=True)
        assert self.python.stdout.readline() == "done\n", place

    def run_json(self, source, place):
        for value in json_values(source):
            if isinstance(value.get("op"), str):
                reply = self.scratch_world().post("/ops", value, expect=None)
            elif "generator" in value and "rev" not in value:
                reply = self.daemon.world(f"example-{id(value)}").put(body=value, expect=None)
            else:
                continue
            # A page cannot know the id of an asset.
            assert reply.status < 300 or reply.json.get("pointer", "").endswith("/asset"), \
                (place, reply)

    def scratch_world(self):
        if not self.world:
            self.world = self.daemon.create_world("json-examples")
            self.world.apply([ball(x, -500) for x in range(100)])  # for a revert to name
        return self.world

    def close(self):
        if self.python:
            self.python.communicate(timeout=DEADLINE)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_examples_of_a_page_run(page, start_daemon, tmp_path):
    wanted = re.search(r"<!-- karstd: (.*?) -->", page.read_text())
    flags = shlex.split(wanted[1]) if wanted else []
    daemon = start_daemon(*flags)
    daemon.token = dict(zip(flags, flags[1:])).get("--admin-token")
    reader = Reader(daemon, tmp_path)
    try:
        for language, source, place in blocks(page):
            if language in ("sh", "python", "json", "js", "c", "output"):
                source = re.sub(r"(localhost|127\.0\.0\.1):7340", rf"\1:{daemon.port}", source)
                getattr(reader, f"run_{language}")(source, place)
    finally:
        reader.close()
