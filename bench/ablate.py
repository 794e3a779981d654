#!/usr/bin/env python3
"""Switches off each technique in turn, and says what is lost without it.

    ablate.py WORKLOADS [NAME...] > table.tsv

Each line of WORKLOADS has options such as `--dialect=jkind`, and one or more paths. One path is checked from nothing.
Several are revisions of one folder, which are checked in turn with one store, and the first is not counted.

A technique is switched off only on the workloads whose log shows that it came into question. Each node then gets five
times as long as the workload took before, at least one second and at most three. Once three workloads have lost a
verdict, the rest are skipped. The first run of all is kept in WORKLOADS.json, and serves again. `lustrum` comes from
$LUSTRUM or PATH.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path

LUSTRUM = os.environ.get("LUSTRUM", "lustrum")
NODE_LIMIT = 3.0
ENOUGH_LOSSES = 3


@dataclass
class Outcome:
    seconds: float = 0.0
    solver_calls: int = 0
    # For each goal that is settled, its verdict and its `how`.
    settled: dict[str, list[str]] = field(default_factory=dict)
    techniques: list[str] = field(default_factory=list)


def check(options: list[str], path: Path, revision: int, outcome: Outcome) -> None:
    started = time.perf_counter()
    words = [LUSTRUM, "check", "--json", *options, str(path)]
    run = subprocess.run(words, capture_output=True, text=True, env=os.environ | {"LUSTRUM_LOG": "1"}, check=False)
    outcome.seconds += time.perf_counter() - started
    report = json.loads(run.stdout)
    outcome.solver_calls += report["stats"]["solver_calls"]
    outcome.techniques = sorted({*outcome.techniques, *re.findall(r"technique ([a-z0-9-]+)", run.stderr)})
    for at, goal in enumerate(report["properties"]):
        if goal["verdict"] != "unknown":
            outcome.settled[f"{revision} {at} {goal['node']} {goal['name']}"] = [goal["verdict"], goal["how"]]


def measure(workload: str, limit: float, *without: str) -> Outcome:
    words = shlex.split(workload)
    paths = [Path(word) for word in words if not word.startswith("-")]
    options, outcome = [word for word in words if word.startswith("-")] + list(without), Outcome()
    if len(paths) == 1:
        check([f"--node-timeout={limit}", "--no-cache", *options], paths[0], 0, outcome)
        return outcome
    with tempfile.TemporaryDirectory() as scratch:
        place, store, first = Path(scratch, "sources"), f"--cache={scratch}/store", Outcome()
        for revision, path in enumerate(paths):
            shutil.rmtree(place, ignore_errors=True)
            shutil.copytree(path, place)
            own_limit = f"--node-timeout={limit if revision else NODE_LIMIT}"
            check([own_limit, store, *options], place, revision, outcome if revision else first)
        outcome.techniques = sorted({*outcome.techniques, *first.techniques})
    return outcome


def baseline(listing: Path) -> dict[str, Outcome]:
    kept = listing.with_name(listing.name + ".json")
    if not kept.exists():
        outcomes = {line: asdict(measure(line, NODE_LIMIT)) for line in listing.read_text().splitlines()}
        kept.write_text(json.dumps(outcomes))
    return {workload: Outcome(**outcome) for workload, outcome in json.loads(kept.read_text()).items()}


def ablate(name: str, outcomes: dict[str, Outcome]) -> None:
    asked = [(workload, own) for workload, own in outcomes.items() if name in own.techniques and own.settled]
    tried, lost, gained, seconds_with, seconds_without, losers = 0, 0, 0, 0.0, 0.0, []
    for workload, before in asked:
        after = measure(workload, min(NODE_LIMIT, max(1.0, 5 * before.seconds)), f"--without={name}")
        if any(after.settled.get(goal, own)[0] != own[0] for goal, own in before.settled.items()):
            sys.exit(f"error: without {name}, {workload} has another verdict")
        missing = len(before.settled.keys() - after.settled.keys())
        tried, lost, gained = tried + 1, lost + missing, gained + len(after.settled.keys() - before.settled.keys())
        seconds_with, seconds_without = seconds_with + before.seconds, seconds_without + after.seconds
        print(name, workload, missing, f"{before.seconds:.3f}", f"{after.seconds:.3f}", sep="\t", file=sys.stderr)
        losers += [Path(shlex.split(workload)[-1]).name] if missing else []
        if len(losers) == ENOUGH_LOSSES:
            break
    times = f"{seconds_with:.2f}\t{seconds_without:.2f}"
    print(name, len(asked), tried, lost, gained, times, " ".join(losers), sep="\t", flush=True)


def main(listing: str, *names: str) -> None:
    outcomes = baseline(Path(listing))
    listed = subprocess.run([LUSTRUM, "--without", "list"], capture_output=True, text=True, check=True).stdout
    print("name", "workloads", "tried", "lost", "gained", "seconds with", "seconds without", "lost in", sep="\t")
    for name in names or [line.split()[0] for line in listed.splitlines()]:
        ablate(name, outcomes)


if __name__ == "__main__":
    main(*sys.argv[1:])
