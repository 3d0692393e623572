"""Rewrites configs/karstd.conf, and the manual's tables of settings, from the daemon itself."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def ask(karstd: str, flag: str) -> str:
    no_settings: dict[str, str] = {}
    return subprocess.check_output([karstd, flag], env=no_settings, text=True)


def table(settings: list[dict[str, Any]]) -> str:
    rows = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for each in settings:
        choices = each["flag"].partition(" ")[2].split("|")
        meaning = each["help"].replace("*", r"\*")
        if len(choices) > 1:
            meaning += " One of " + ", ".join(f"`{choice}`" for choice in choices) + "."
        default = f"`{each['default']}`" if each["default"] else ""
        rows.append(f"| `{each['name']}` | {default} | {meaning} |")
    return "\n".join(rows) + "\n"


def generated_files(karstd: str) -> dict[Path, str]:
    settings = json.loads(ask(karstd, "--list-settings"))
    tables = iter(table([each for each in settings if each["is_limit"] == wanted])
                  for wanted in (False, True))
    page = ROOT / "docs/operating/configuration.md"
    text = re.sub(r"(?m)^\| Setting \|.*\n(\|.*\n)*", lambda _: next(tables), page.read_text())
    return {page: text, ROOT / "configs/karstd.conf": ask(karstd, "--print-config")}


if __name__ == "__main__":
    for path, content in generated_files(sys.argv[1]).items():
        path.write_text(content)
