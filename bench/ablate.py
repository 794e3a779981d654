#!/usr/bin/env python3
"""Switches off each technique in turn, and says what is lost without it.

    ablate.py WORKLOADS [NAME...] > table.tsv

Each line of WORKLOADS has options such as `--dialect=jkind`, and one or more paths. One path is checked from nothing.
Several are revisions of one folder, which are checked in turn with one store, and the first is not counted.

A technique is switched off only on the workloads whose log shows that it came into question, the quickest first, and
those with open goals last. Each node gets three seconds, unless the workload has a `--node-timeout=`. What looks like a
loss or a delay is measured again, both ways, and the better run counts. A counterexample that is no longer known to be
shortest is a loss too. It stops at the first loss, and skips the workloads with open goals if the others are a
twentieth slower. Seconds are summed over those others. The first run of all is kept in WORKLOADS.json, and serves
again. `lustrum` comes from $LUSTRUM or PATH.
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
NODE_LIMIT = "--node-timeout=3"
ENOUGH_DELAY = 1.05
# These do nothing for a run from nothing.
NEED_A_STORE = {"interfaces", "used-facts", "stored-nodes", "exports", "equivalence", "canonical-keys", "repair"}


@dataclass
class Outcome:
    seconds: float = 0.0
    solver_calls: int = 0
    open: int = 0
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
        name = f"{revision} {at} {goal['node']} {goal['name']}"
        if goal["verdict"] == "unknown":
            outcome.open += 1
        else:
            outcome.settled[name] = [goal["verdict"], goal["how"]]
        if goal.get("shortest"):
            outcome.settled[f"{name}, shortest"] = [str(goal["steps"]), goal["how"]]


def paths_of(workload: str) -> list[Path]:
    return [Path(word) for word in shlex.split(workload) if not word.startswith("-")]


def measure(workload: str, *without: str) -> Outcome:
    paths, outcome = paths_of(workload), Outcome()
    options = [word for word in shlex.split(workload) if word.startswith("-")] + list(without)
    options += [] if "--node-timeout=" in workload else [NODE_LIMIT]
    if len(paths) == 1:
        check(["--no-cache", *options], paths[0], 0, outcome)
        return outcome
    with tempfile.TemporaryDirectory() as scratch:
        place, first = Path(scratch, "sources"), Outcome()
        for revision, path in enumerate(paths):
            shutil.rmtree(place, ignore_errors=True)
            shutil.copytree(path, place)
            check([f"--cache={scratch}/store", *options], place, revision, outcome if revision else first)
        outcome.techniques = sorted({*outcome.techniques, *first.techniques})
    return outcome


def baseline(listing: Path) -> dict[str, Outcome]:
    kept = listing.with_name(listing.name + ".json")
    if not kept.exists():
        kept.write_text(json.dumps({line: asdict(measure(line)) for line in listing.read_text().splitlines()}))
    return {workload: Outcome(**outcome) for workload, outcome in json.loads(kept.read_text()).items()}


def compare(name: str, workload: str, before: Outcome) -> tuple[int, float, float]:
    """How much is lost without the technique, and the seconds with it and without."""
    runs_with, runs_without = [before], [measure(workload, f"--without={name}")]
    after = runs_without[0]
    if any(after.settled.get(goal, own)[0] != own[0] for goal, own in before.settled.items()):
        sys.exit(f"error: without {name}, {workload} has another verdict")
    if before.settled.keys() - after.settled.keys() or after.seconds > 1.25 * before.seconds + 0.05:
        runs_with.append(measure(workload))
        runs_without.append(measure(workload, f"--without={name}"))
    always = set.intersection(*(set(run.settled) for run in runs_with))
    lost = always.difference(*(run.settled for run in runs_without))
    goals = {goal.removesuffix(", shortest") for goal in lost}
    return len(goals), min(run.seconds for run in runs_with), min(run.seconds for run in runs_without)


def ablate(name: str, outcomes: dict[str, Outcome]) -> None:
    asked = [(workload, own) for workload, own in outcomes.items() if name in own.techniques and own.settled]
    asked = [(workload, own) for workload, own in asked if name not in NEED_A_STORE or len(paths_of(workload)) > 1]
    tried, lost, seconds_with, seconds_without, loser, worst = 0, 0, 0.0, 0.0, "", (0.0, "")
    for workload, before in sorted(asked, key=lambda own: (own[1].open > 0, own[1].seconds)):
        if before.open and seconds_without > ENOUGH_DELAY * seconds_with:
            break
        lost, with_it, without_it = compare(name, workload, before)
        tried, shown = tried + 1, paths_of(workload)[-1].name
        print(name, workload, lost, f"{with_it:.3f}", f"{without_it:.3f}", sep="\t", file=sys.stderr)
        if not before.open:
            seconds_with, seconds_without = seconds_with + with_it, seconds_without + without_it
            worst = max(worst, (without_it - with_it, f"{shown} {with_it:.2f} {without_it:.2f}"))
        if lost:
            loser = shown
            break
    times = f"{seconds_with:.2f}\t{seconds_without:.2f}"
    print(name, len(asked), tried, lost, times, loser, worst[1], sep="\t", flush=True)


def main(listing: str, *names: str) -> None:
    outcomes = baseline(Path(listing))
    listed = subprocess.run([LUSTRUM, "--without", "list"], capture_output=True, text=True, check=True).stdout
    print("name", "workloads", "tried", "lost", "seconds with", "seconds without", "lost in", "most delayed", sep="\t")
    for name in names or [line.split()[0] for line in listed.splitlines()]:
        ablate(name, outcomes)


if __name__ == "__main__":
    main(*sys.argv[1:])
