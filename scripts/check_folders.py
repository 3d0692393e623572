"""Holds the C sources to the tables of the architecture page that have a column "May use".

A folder uses another when it includes one of its headers, or names a function or table that is
defined there. Run it from the root of the tree, with the page as its argument.
"""

import collections
import pathlib
import re
import sys
from typing import Iterator

Table = dict[str, set[str]]  # each folder's path, to all those that it may use

INCLUDE = re.compile(r'^#include "([^"]+)"', re.MULTILINE)
DEFINITION = re.compile(r"^(?!static|typedef|extern)\w[\w *]*?\b(karst_\w+)(?:\([^;]*?\{|\S* = )",
                        re.MULTILINE)
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)


def folders_in(cell: str, root: str) -> list[str]:
    return [root + name.rstrip("/") + "/" for name in re.findall(r"`([^`]+)`", cell)]


def read_table(root: str, rows: list[str]) -> Table:
    """A row may name only those above it, so a table cannot hold a circle."""
    table: Table = {}
    for row in rows:
        cells = row.strip("|").split("|")
        named = list(table) if "Anything" in cells[-1] else folders_in(cells[-1], root)
        for unknown in set(named) - set(table):
            sys.exit(f"{unknown} is used before its own row: {row}")
        allowed = {used for name in named for used in table[name]}
        for folder in folders_in(cells[0], root):
            table[folder] = allowed | {folder}
    return table


def read_tables(page: str) -> Iterator[tuple[str, Table]]:
    for head, rows in re.findall(r"^\|(.*)\| May use \|\n.*\n((?:\|.*\n)+)", page, re.MULTILINE):
        root = "".join(re.findall(r"`([^`]+)`", head))
        yield root, read_table(root, rows.splitlines())


def folder_of(path: str, table: Table) -> str | None:
    around = [folder for folder in table if path.startswith(folder)]
    return max(around, key=len) if around else None


def find_uses(sources: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    """Each is a file, a file that it uses, and how."""
    homes = collections.defaultdict(list)
    for path, text in sources.items():
        for name in DEFINITION.findall(text) if path.endswith(".c") else []:
            homes[name].append(path)
    for path, text in sources.items():
        for header in INCLUDE.findall(text):
            if header in sources:
                yield path, header, f"includes {header}"
        for name in sorted(set(re.findall(r"\bkarst_\w+", text))):
            if len(homes[name]) == 1 and path.endswith(".c"):
                yield path, homes[name][0], f"uses {name}"


def find_faults(page: str) -> Iterator[str]:
    tables = dict(read_tables(page))
    sources = {str(path): COMMENT.sub("", path.read_text()) for top in tables[""]
               for path in sorted(pathlib.Path(top).rglob("*.[ch]"))}
    uses = list(find_uses(sources))
    for root, table in tables.items():
        for folder in table:
            if not pathlib.Path(folder).is_dir():
                yield f"{folder} is in a table, but not in the tree"
        for path in sources:
            if path.startswith(root) and not folder_of(path, table):
                yield f"{path} is in no folder of the table for {root}"
        for path, used, how in uses:
            user, owner = folder_of(path, table), folder_of(used, table)
            if user and owner and owner not in table[user]:
                yield f"{path} {how}, but {user} may not use {owner}"


if __name__ == "__main__":
    sys.exit("\n".join(find_faults(pathlib.Path(sys.argv[1]).read_text())) or None)
