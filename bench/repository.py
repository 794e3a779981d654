#!/usr/bin/env python3
"""Times a repository of many small systems with contracts: cold, unchanged, and after each edit of one system.

    repository.py [SYSTEMS]

A system has 13 nodes. Each edit is timed for `check`, and on another system for `watch --events`.
`lustrum` comes from $LUSTRUM or PATH.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import drives
import ramps
from save_latency import await_done, timed_save
from trees import EDITS, write_node

LUSTRUM = os.environ.get("LUSTRUM", "lustrum")
# The store's index trusts no file that is younger.
SETTLING_SECONDS = 3


def system(root: Path, number: int, edit: str | None = None) -> dict[Path, str]:
    """The files that differ from those on the disk."""
    design = [ramps.DESIGN, drives.DESIGN][number % 2]
    files = {"prelude.lus": design.prelude + "\n"}
    write_node(design, "N", 2, argparse.Namespace(seed=number, edit=edit, contracts=True), files)
    texts = {root / f"system{number}" / name: text for name, text in files.items()}
    return {path: text for path, text in texts.items() if not path.exists() or path.read_text() != text}


def write(texts: dict[Path, str]) -> None:
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def timed_check(what: str, words: list[str]) -> None:
    time.sleep(SETTLING_SECONDS)
    started = time.perf_counter()
    output = subprocess.run([LUSTRUM, "check", "--json", *words], capture_output=True, check=False).stdout
    seconds, report = time.perf_counter() - started, json.loads(output)
    others = [each["verdict"] for each in report["properties"] if each["verdict"] != "valid"]
    print(f"check {what:10}{seconds:7.2f} s, {len(report['stats']['reverified'])} nodes reverified, {others}", flush=True)


def main(systems: str = "1600") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "models")
        words = ["--cache", str(Path(scratch, "store")), str(root)]
        for number in range(int(systems)):
            write(system(root, number))
        timed_check("cold", words)
        timed_check("unchanged", words)
        for number, edit in enumerate(EDITS):
            write(system(root, number, edit))
            timed_check(edit, words)
        with subprocess.Popen([LUSTRUM, "watch", "--events", *words], stdout=subprocess.PIPE, text=True) as watcher:
            assert watcher.stdout
            try:
                await_done(watcher.stdout)
                for number, edit in enumerate(EDITS, len(EDITS)):
                    print(f"watch {edit:10}{timed_save(system(root, number, edit), watcher.stdout)}", flush=True)
            finally:
                watcher.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
