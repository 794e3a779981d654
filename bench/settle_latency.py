#!/usr/bin/env python3
"""Times `lustrum watch` from a save until 95% of the goals that were settled have a verdict again.

    settle_latency.py FOLDER FILE SECONDS EDITED...

FILE is watched in FOLDER, with SECONDS as the limit on a node. Each EDITED folder is a copy of FOLDER with one edit,
which is saved and then undone. The counts are read off a terminal, which `watch` draws four times a second.
`lustrum` comes from $LUSTRUM or PATH.
"""

import fcntl
import os
import pty
import re
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from pathlib import Path

SETTLED = ("valid", "falsified", "reachable", "unreachable")


def screens(terminal: int) -> Iterator[dict[str, int]]:
    """For each screen that is drawn, the counts of its closing line."""
    text = ""
    while True:
        text += os.read(terminal, 1 << 16).decode(errors="replace")
        *drawn, text = text.split("watching; Ctrl-C stops")
        for screen in drawn:
            yield {word: int(count) for count, word in re.findall(r"(\d+) (\w+)", screen.splitlines()[-1].split("  ")[0])}


def settled(counts: dict[str, int]) -> int:
    return sum(counts.get(word, 0) for word in SETTLED)


def save(texts: dict[Path, str], drawn: Iterator[dict[str, int]], wanted: float) -> float | None:
    """Waits for the report. Gives the time until so many goals were settled, if they ever were."""
    for path, text in texts.items():
        path.write_text(text)
    started, reached = time.perf_counter(), None
    for counts in drawn:
        if reached is None and settled(counts) >= wanted:
            reached = time.perf_counter() - started
        if "pending" not in counts:
            break
    return reached


def main() -> None:
    folder, file, seconds, *edits = sys.argv[1:]
    terminal, screen = pty.openpty()
    fcntl.ioctl(screen, termios.TIOCSWINSZ, struct.pack("4H", 40, 200, 0, 0))
    with tempfile.TemporaryDirectory() as store:
        words = ["watch", "--cache", store, "--node-timeout", seconds, str(Path(folder, file))]
        command, environment = [os.environ.get("LUSTRUM", "lustrum"), *words], os.environ | {"NO_COLOR": "1"}
        with subprocess.Popen(command, stdout=screen, stderr=screen, env=environment) as watcher:
            try:
                drawn = screens(terminal)
                before = settled(next(counts for counts in drawn if settled(counts) and "pending" not in counts))
                for edit in map(Path, edits):
                    edited = {folder / path.relative_to(edit): path.read_text() for path in edit.rglob("*.lus")}
                    edited = {path: text for path, text in edited.items() if path.read_text() != text}
                    original = {path: path.read_text() for path in edited}
                    termios.tcflush(terminal, termios.TCIFLUSH)
                    reached = save(edited, screens(terminal), 0.95 * before)
                    print(f"{edit.name:12}", "never" if reached is None else f"{reached:.2f} s", flush=True)
                    save(original, screens(terminal), 0)
                    time.sleep(1)
            finally:
                watcher.terminate()


if __name__ == "__main__":
    main()
