#!/usr/bin/env python3
"""Times `lustrum check` on each file or folder: from an empty store, and then unchanged.

    projects.py PATH...

`lustrum` comes from $LUSTRUM or PATH.
"""

import json
import os
import subprocess
import sys
import tempfile
import time


def timed_check(path: str, store: str) -> str:
    command = [os.environ.get("LUSTRUM", "lustrum"), "check", "--json", "--cache", store, path]
    started = time.perf_counter()
    output = subprocess.run(command, capture_output=True, check=False).stdout
    seconds, verdicts = time.perf_counter() - started, [each["verdict"] for each in json.loads(output)["properties"]]
    return f"{seconds:.2f} s, {verdicts.count('unknown')} of {len(verdicts)} open"


def main(*paths: str) -> None:
    for path in paths:
        with tempfile.TemporaryDirectory() as store:
            print(f"{path}: cold {timed_check(path, store)}; unchanged {timed_check(path, store)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
