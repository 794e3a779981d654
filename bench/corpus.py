#!/usr/bin/env python3
"""Times a checker on each model under a folder, from nothing.

    corpus.py lustrum|kind2|golem FOLDER [OPTION...] > times.tsv

Each line has a file, `settled` or `open`, and the wall seconds. A file is settled if all its properties are within 10 s.
The options go to the checker. `lustrum` comes from $LUSTRUM or PATH, and the others from PATH. Golem gets the flat Horn
clauses that lustrum writes, and the time for writing them is not counted.
"""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

LIMIT = 10
GRACE = 5
LUSTRUM = os.environ.get("LUSTRUM", "lustrum")
MARK = {"LUSTRUM_BENCHMARK": str(os.getpid())}


def end_stragglers() -> None:
    """Kind 2's engines can outlive it, and would slow the next run. They are known by their environment."""
    mark = "".join(f"{name}={value}\0" for name, value in MARK.items()).encode()
    for environment in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if mark in environment.read_bytes():
                os.kill(int(environment.parent.name), signal.SIGKILL)


def run(command: list[str]) -> tuple[str, float]:
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        watchdog = threading.Timer(LIMIT + GRACE, end_stragglers)
        watchdog.start()
        started = time.perf_counter()
        subprocess.run(command, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | MARK, check=False)
        seconds = time.perf_counter() - started
        watchdog.cancel()
        end_stragglers()
        output.seek(0)
        return output.read(), seconds


def lustrum(file: Path, options: list[str]) -> tuple[bool, float]:
    output, seconds = run([LUSTRUM, "check", "--no-cache", "--json", "--timeout", str(LIMIT), *options, str(file)])
    report = json.loads(output)
    return not report["errors"] and all(each["verdict"] != "unknown" for each in report["properties"]), seconds


def kind2(file: Path, options: list[str]) -> tuple[bool, float]:
    output, seconds = run(["kind2", "-json", "--timeout", str(LIMIT), *options, str(file)])
    answers = re.findall(r'"answer"\s*:\s*{[^}]*"value"\s*:\s*"(\w+)"', output)
    return bool(answers) and "unknown" not in answers, seconds


def golem(file: Path, options: list[str]) -> tuple[bool, float]:
    with tempfile.NamedTemporaryFile(suffix=".smt2") as clauses:
        horn = [LUSTRUM, "horn", "--flat", "--format", "chc", str(file)]
        subprocess.run(horn, stdout=clauses, check=True)
        output, seconds = run(["timeout", str(LIMIT), "golem", *options, clauses.name])
    return output.strip() in ("sat", "unsat"), seconds


def main(checker: str, folder: str, *options: str) -> None:
    for file in sorted(Path(folder).rglob("*.lus")):
        is_settled, seconds = {"lustrum": lustrum, "kind2": kind2, "golem": golem}[checker](file, list(options))
        print(file.relative_to(folder), "settled" if is_settled else "open", f"{seconds:.4f}", sep="\t", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
