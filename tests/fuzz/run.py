"""Runs the fuzz targets one at a time, and prints what each got through."""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

MAX_INPUT_BYTES = 8192
MAX_MEMORY_MB = 2560
REPORT_LINES = 60
SHORT_RUN_MUTATIONS = 60

SANITIZER_SETTINGS = {
    "ASAN_OPTIONS": "quarantine_size_mb=32:malloc_context_size=8",
    "UBSAN_OPTIONS": "print_stacktrace=1",
}


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def fuzz(build, target, seconds):
    """Gives libFuzzer's status and output. With no `seconds`, the run is short and repeatable."""
    seeds, corpus, findings = (build / name / target for name in ("seeds", "corpus", "findings"))
    findings.mkdir(parents=True, exist_ok=True)
    corpus.mkdir(parents=True, exist_ok=True)

    def limit_time():
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, resource.RLIM_INFINITY))

    with tempfile.TemporaryDirectory() as scratch, open(build / f"{target}.log", "w+b") as log:
        if seconds:
            arguments = [corpus]
        else:
            runs = len(list(seeds.iterdir())) + SHORT_RUN_MUTATIONS
            arguments = ["-seed=1", f"-runs={runs}", tempfile.mkdtemp(dir=scratch)]
        status = subprocess.call(
            [build / "karst-fuzz", target, f"-max_len={MAX_INPUT_BYTES}", "-timeout=0",
             f"-rss_limit_mb={MAX_MEMORY_MB}", "-report_slow_units=3600", "-print_funcs=0",
             "-print_final_stats=1", "-entropic_scale_per_exec_time=" + str(int(bool(seconds))),
             f"-artifact_prefix={findings}/", *arguments, seeds],
            env={**SANITIZER_SETTINGS, **os.environ, "TMPDIR": scratch}, stderr=log,
            preexec_fn=limit_time if seconds else None)
        log.seek(0)
        return status, log.read().decode(errors="replace")


def last_figure(pattern, output):
    return ["?", *re.findall(pattern, output)][-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder that holds karst-fuzz and its seeds")
    parser.add_argument("targets", nargs="*", help="all of them, unless some are named")
    parser.add_argument("--seconds", type=int, help="of processor time for each target")
    options = parser.parse_args()
    known = subprocess.check_output([options.build / "karst-fuzz"], text=True).split()
    if unknown := set(options.targets) - set(known):
        parser.error(f"there is no target {min(unknown)}; there are {', '.join(known)}")

    failed = []
    print(f"{'target':<14}{'CPU seconds':>12}{'inputs':>10}{'edges':>8}")
    for target in options.targets or known:
        before = children_seconds()
        status, output = fuzz(options.build, target, options.seconds)
        inputs = last_figure(r"number_of_executed_units: (\d+)", output)
        edges = last_figure(r" cov: (\d+)", output)
        print(f"{target:<14}{children_seconds() - before:>12.1f}{inputs:>10}{edges:>8}", flush=True)
        if status != 0:
            failed.append(target)
            report = [line for line in output.splitlines() if not line.startswith("#")]
            print(*report[-REPORT_LINES:], sep="\n", flush=True)
    if failed:
        sys.exit(f"Findings in {', '.join(failed)}: see {options.build}/findings and the logs.")


if __name__ == "__main__":
    main()
