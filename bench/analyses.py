"""Times `why` or `realize` against Kind 2, one run after another, from an empty store.

python3 bench/analyses.py why|realize SECONDS FILE...
"""

import ctypes
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

PEER_OPTIONS = {
    "why": ["--ivc", "true", "--ivc_approximate", "false"],
    "realize": ["--enable", "CONTRACTCK", "--print_deadlock", "false"],
}


def adopt_orphans() -> None:
    """When Kind 2 is stopped, its engines may go on in sessions of their own, and slow the next runs."""
    set_child_subreaper = 36
    ctypes.CDLL(None).prctl(set_child_subreaper, 1, 0, 0, 0)


def end_children() -> None:
    while children := Path(f"/proc/self/task/{os.getpid()}/children").read_text().split():
        for child in map(int, children):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def timed(words: list[str], limit: str) -> tuple[str, float]:
    with tempfile.TemporaryFile("w+") as out:
        started = time.monotonic()
        limited = ["timeout", "-k", "1", str(float(limit) + 1), *words]
        subprocess.run(limited, stdout=out, stderr=subprocess.DEVNULL, check=False)
        seconds = time.monotonic() - started
        end_children()
        out.seek(0)
        return out.read(), seconds


def worst(verdicts: list[str]) -> str:
    return next((own for own in ("unrealizable", "unknown", "realizable") if own in verdicts), "unknown")


def ours(command: str, limit: str, path: str) -> tuple[str, float]:
    words = [os.environ.get("LUSTRUM", "lustrum"), command, "--json", "--no-cache", "--timeout", limit, path]
    said, seconds = timed(words, limit)
    report = json.loads(said)
    if command == "realize":
        return worst([own["verdict"] for own in report["contracts"]]), seconds
    cores = [own["cores"][0] for own in report["properties"] if "cores" in own]
    return "minimal" if cores and all(core["minimal"] for core in cores) else "unknown", seconds


def peers(command: str, limit: str, path: str) -> tuple[str, float]:
    said, seconds = timed(["kind2", *PEER_OPTIONS[command], "--timeout", limit, "-json", path], limit)
    if command == "why":
        return "minimal" if "modelElementSet" in said and "Wallclock timeout" not in said else "unknown", seconds
    # Each check of a contract is followed by one of its assumptions.
    checks = re.findall(r'"context" *: *"contract".*?"realizabilityCheck".*?"result" *: *"(\w+)"', said, re.DOTALL)
    return worst(checks), seconds


def main() -> None:
    command, limit, *paths = sys.argv[1:]
    adopt_orphans()
    results = [(path, ours(command, limit, path), peers(command, limit, path)) for path in paths]
    both = [(path, own, peer) for path, own, peer in results if "unknown" not in (own[0], peer[0])]
    print("lustrum settles", sum(own[0] != "unknown" for _, own, _ in results), "of", len(results))
    print("Kind 2 settles", sum(peer[0] != "unknown" for _, _, peer in results))
    print("they differ on", [path for path, own, peer in both if own[0] != peer[0]])
    print(f"where both do, lustrum is {geometric_mean(peer[1] / own[1] for _, own, peer in both):.1f} times faster")


if __name__ == "__main__":
    main()
