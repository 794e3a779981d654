#!/usr/bin/env python3
"""Times the inference of contracts on a generated tree, cold and after each edit.

    inference.py GENERATOR [--depth 6] [--seed 1] [--deeper] [--other-ports]

GENERATOR is `ramps.py`, `drives.py`, or any program with their options. --deeper also times the next depth, once.
Each other figure is the median of three runs.
Exits 1 on a verdict that is not the generator's. `lustrum` comes from $LUSTRUM or PATH.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from trees import EDITS

RUNS = 3


def timed_check(generator: list[str], scratch: Path, start_from: str | None = None) -> tuple[float, int]:
    """The seconds, and how many nodes needed the solver. The store is empty, or a copy of another."""
    shutil.rmtree(scratch / "store", ignore_errors=True)
    if start_from:
        shutil.copytree(scratch / start_from, scratch / "store")
    written = subprocess.run([generator[0], scratch / "model", *generator[1:]], capture_output=True, check=True)
    words = [os.environ.get("LUSTRUM", "lustrum"), "check", "--json", "--timeout", "120", "--cache"]
    started = time.perf_counter()
    output = subprocess.run([*words, scratch / "store", scratch / "model/N.lus"], capture_output=True).stdout
    seconds, report = time.perf_counter() - started, json.loads(output)
    unproven = {own["name"]: own["verdict"] for own in report["properties"] if own["verdict"] != "valid"}
    if report["errors"] or unproven != dict.fromkeys(json.loads(written.stdout)["falsified"], "falsified"):
        raise SystemExit(f"{' '.join(generator)}: {report['errors'][:1] or unproven or 'all valid'}")
    return seconds, len(report["stats"]["reverified"])


def median_check(generator: list[str], scratch: Path, start_from: str | None = None) -> tuple[float, int]:
    runs = [timed_check(generator, scratch, start_from) for _ in range(RUNS)]
    return statistics.median(seconds for seconds, _ in runs), max(nodes for _, nodes in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("generator")
    parser.add_argument("--depth", type=int, default=6)
    parser.add_argument("--seed", default="1")
    parser.add_argument("--deeper", action="store_true")
    parser.add_argument("--other-ports", action="store_true", help="is passed to the generator")
    args = parser.parse_args()
    generator = [args.generator, *["--other-ports"] * args.other_ports, "--seed", args.seed, "--depth", str(args.depth)]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        written, _ = median_check([*generator, "--contracts"], scratch)
        cold, _ = median_check(generator, scratch)
        (scratch / "store").rename(scratch / "first")
        print(f"with contracts {written:.2f} s; without {cold:.2f} s, {cold / written:.1f} times that", flush=True)
        for edit in EDITS:
            seconds, nodes = median_check([*generator, "--edit", edit], scratch, start_from="first")
            print(f"  {edit:10}{seconds:6.2f} s, {seconds / cold:4.0%} of cold, {nodes} need the solver", flush=True)
        if args.deeper:
            deeper, _ = timed_check([*generator[:-1], str(args.depth + 1)], scratch)
            print(f"one level more: {deeper:.2f} s, {deeper / cold:.1f} times as long")


if __name__ == "__main__":
    main()
