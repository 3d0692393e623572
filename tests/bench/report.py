"""Runs benchmarks one after another, and prints their rows as a table and as JSON.

A script is run as a module from the project's root, and reports through print_row().
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path


def print_row(name, unit, karst, peer_name=None, peer=(), note=None, more_is_better=False):
    """`karst` and `peer` hold a value for each run. A ratio above 1 favours Karst."""
    row = {"name": name, "unit": unit, "karst": list(karst), "peer_name": peer_name,
           "peer": list(peer), "note": note, "more_is_better": more_is_better}
    print(json.dumps(row), flush=True)


def summarize(row):
    for side in ("karst", "peer"):
        if row[side]:
            row[side + "_median"] = statistics.median(row[side])
    if row["peer"]:
        ratio = row["peer_median"] / row["karst_median"]
        row["ratio"] = 1 / ratio if row.get("more_is_better") else ratio
    return row


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread(values, unit):
    text = f"{figure(statistics.median(values))} {unit}"
    if min(values) == max(values):
        return text
    return f"{text} ({figure(min(values))} to {figure(max(values))})"


def table_line(row):
    peer = ratio = ""
    if row["peer"]:
        peer = f"{row['peer_name']}: {spread(row['peer'], row['unit'])}"
        ratio = f"{figure(row['ratio'])}×"
    cells = [row["name"], spread(row["karst"], row["unit"]), peer, ratio, row.get("note") or ""]
    return "| " + " | ".join(cells) + " |"


def processor():
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        if line.startswith("model name"):
            return line.split(":", 1)[1].strip()
    return os.uname().machine


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, required=True)
    parser.add_argument("benchmarks", nargs="+")
    options = parser.parse_args()

    machine = f"{processor()}, {len(os.sched_getaffinity(0))} cores"
    print(f"{machine}. Medians, with the least and the most.\n")
    print("| Work | Karst | Beside | Ratio | Note |\n|---|---|---|---|---|", flush=True)
    rows, failed = [], []
    for path in options.benchmarks:
        module = path.removesuffix(".py").replace("/", ".")
        command = [sys.executable, "-m", module] if path.endswith(".py") else [path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                rows.append(summarize(json.loads(line)))
                print(table_line(rows[-1]), flush=True)
        if process.returncode:
            failed.append(path)
    options.json.write_text(json.dumps({"machine": machine, "rows": rows}, indent=1) + "\n")
    print(f"\nThe same as JSON: {options.json}")
    if failed:
        sys.exit("Failed: " + ", ".join(failed))


if __name__ == "__main__":
    main()
