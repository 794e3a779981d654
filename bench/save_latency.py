#!/usr/bin/env python3
"""Times `lustrum watch --events` from a save to its `done`.

    save_latency.py REPOSITORY STORE EDITED...

Each EDITED folder is a copy of the repository with one edit. Its files that differ are saved into the repository, and
then put back. An edit is timed once, since the store has its proofs afterwards. `lustrum` comes from $LUSTRUM or PATH.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import IO


def await_done(events: IO[str]) -> int:
    """How many events come before the next `done`."""
    for count, line in enumerate(events):
        if json.loads(line)["event"] == "done":
            return count
    raise SystemExit("lustrum has ended")


def timed_save(texts: dict[Path, str], events: IO[str]) -> str:
    time.sleep(1)
    for path, text in texts.items():
        path.write_text(text)
    started = time.perf_counter()
    count = await_done(events)
    return f"{(time.perf_counter() - started) * 1000:6.1f} ms, {count} events"


def main() -> None:
    repository, store, *edits = map(Path, sys.argv[1:])
    command = [os.environ.get("LUSTRUM", "lustrum"), "watch", "--events", "--cache", str(store), str(repository)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watcher:
        assert watcher.stdout
        try:
            await_done(watcher.stdout)
            for edit in edits:
                edited = {repository / file.relative_to(edit): file.read_text() for file in edit.rglob("*.lus")}
                edited = {path: text for path, text in edited.items() if path.read_text() != text}
                original = {path: path.read_text() for path in edited}
                saved, undone = timed_save(edited, watcher.stdout), timed_save(original, watcher.stdout)
                print(f"{edit.name:12}{saved}; undone in {undone}")
        finally:
            watcher.terminate()


if __name__ == "__main__":
    main()
