#!/usr/bin/env python3
"""Times models of plain shapes at a usual size and at ten times that, each from an empty store.

    growth.py [SHAPE...] [--without NAME]

Each figure is the median of three runs, at 20 s each. The memory is that of the largest process. `lustrum` comes from
$LUSTRUM or PATH.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path


def tanks(count: int, inflow: str = "int", shut: str = "stop", false_every: int = 0) -> str:
    inputs = "".join(f"; in{at}: {inflow}" for at in range(count))
    lines = [f"node farm(stop: bool{inputs}) returns (); var valve: bool;", *(f"t{at}: int;" for at in range(count))]
    lines.append("let valve = false -> (stop xor pre valve);")
    for at in range(count):
        claimed = 1 if false_every and at % false_every == 0 else at + 5
        lines.append(f"t{at} = 0 -> if {shut} or in{at} < 1 or pre t{at} >= {at + 5} then pre t{at} else pre t{at} + 1;")
        lines.append(f"check t{at} <= {claimed};")
    return "\n".join([*lines, "tel"])


def stages(count: int) -> str:
    def stage(at: int) -> str:
        inner = f"stage{at - 1}(x)" if at else "(if x > 0 then x else 0)"
        body = f"y = {inner} + (1 -> if pre y > 9 then 1 else 2);"
        return f"node stage{at}(x: int) returns (y: int); con guarantee y > {at}; noc let {body} tel"

    return "\n".join(map(stage, range(count)))


def table(entries: list[int], claim: str) -> str:
    index = f"k: subrange [0, {len(entries) - 2}] of int"
    return f"const T: int^{len(entries)} = {entries};\nnode top({index}) returns (); let check {claim}; tel"


def ring_buffer(cells: int) -> str:
    return f"""node top(x: int; get: subrange [0, {cells - 1}] of int) returns (); var ring: int^{cells}; put: int;
    let
      put = 0 -> if pre put >= {cells - 1} then 0 else pre put + 1;
      ring = 0^{cells} -> (pre ring)[put := if x < 0 then 0 else if x > 255 then 255 else x];
      check 0 <= ring[get] and ring[get] <= 255;
    tel"""


def machine(states: int) -> str:
    """No step leads from an even state to an odd one."""
    draw = random.Random(1)
    jumps = [2 * draw.randrange(states // 2) + at % 2 for at in range(states)]
    steps = (f"if was = S{at} then (if go then S{to} else S{(at + 2) % states}) else" for at, to in enumerate(jumps))
    names = ", ".join(f"S{at}" for at in range(states))
    head = f"type State = enum {{ {names} }};\nnode top(go: bool) returns (now: State); var was: State;"
    return "\n".join([head, "let was = S0 -> pre now; now =", *steps, "S1; check now <> S77; tel"])


SHAPES: dict[str, tuple[int, Callable[[int], str]]] = {
    "goals": (500, tanks),
    "false-goals": (500, lambda size: tanks(size, false_every=10)),
    "shared-memory": (500, lambda size: tanks(size, shut="valve")),
    "own-asserts": (500, lambda size: tanks(size, inflow="subrange [1, 9] of int", false_every=10)),
    "contracts": (100, stages),
    "table-bounds": (1000, lambda size: table([at * at % 977 for at in range(size)], "T[k] < 977")),
    "table-order": (1000, lambda size: table([at * at for at in range(size)], "T[k] < T[k + 1]")),
    "ring-buffer": (100, ring_buffer),
    "machine": (100, machine),
}


def run_once(model: str, options: list[str]) -> tuple[float, float, int]:
    """Seconds, megabytes and open goals."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "model.lus")
        source.write_text(model)
        words = [os.environ.get("LUSTRUM", "lustrum"), "check", "--json", "--timeout", "20", *options]
        started = time.perf_counter()
        with subprocess.Popen([*words, "--cache", f"{scratch}/store", str(source)], stdout=subprocess.PIPE) as process:
            assert process.stdout
            output = process.stdout.read()
            _, _, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    report = json.loads(output)
    assert not report["errors"], report["errors"]
    return seconds, usage.ru_maxrss / 1000, sum(own["verdict"] == "unknown" for own in report["properties"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=", ".join(SHAPES))
    parser.add_argument("--without")
    args = parser.parse_args()
    for name in args.shapes or SHAPES:
        usual, write = SHAPES[name]
        for size in (usual, 10 * usual):
            runs = [run_once(write(size), ["--without", args.without] if args.without else []) for _ in range(3)]
            seconds, megabytes, left = (statistics.median(column) for column in zip(*runs, strict=True))
            print(f"{name:14}{size:6}{seconds:7.2f} s{megabytes:5.0f} MB{left:6.0f} open", flush=True)


if __name__ == "__main__":
    main()
