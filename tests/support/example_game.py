"""Builds and runs the example game: its server and its players."""

import contextlib
import shutil
import subprocess

from tests.support.client import DEADLINE
from tests.support.daemon import ROOT, clean_environment


def build_game(folder, compiler, flags):
    shutil.copytree(ROOT / "clients/c/example", folder, dirs_exist_ok=True)
    for name in ["game_server", "game_player"]:
        subprocess.run([*compiler, "-Wall", "-Werror", f"{name}.c", *flags, "-ljansson", "-lm",
                        "-o", name], cwd=folder, check=True, timeout=5 * DEADLINE)
    return folder


class Server:
    """Its accounts are in `folder`. It is killed at the end, as it may be at any time."""

    def __init__(self, programs, folder, *arguments, **variables):
        self.programs, self.stack = programs, contextlib.ExitStack()
        process = self.start("game_server", "0", *arguments, cwd=folder,
                             env=clean_environment(**variables))
        self.greeting = process.stdout.readline()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stack.close()

    def start(self, name, *arguments, **options):
        process = self.stack.enter_context(subprocess.Popen(
            [self.programs / name, *arguments], text=True, stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options))
        self.stack.callback(process.kill)
        return process

    def join(self, name, *orders):
        """The player leaves once finish() has been called."""
        assert self.greeting.startswith("listening on port"), self.greeting
        player = self.start("game_player", self.greeting.split()[-1], name)
        print(*orders, sep="\n", file=player.stdin, flush=True)
        return player

    def play(self, name, *orders):
        return finish(self.join(name, *orders))


def finish(player):
    """The lines that it printed."""
    output = player.communicate(timeout=DEADLINE)[0]
    assert player.returncode == 0, output
    return output.splitlines()
