#!/usr/bin/env python3
"""Writes random architectures of unlike components, or times lustrum on many.

    architectures.py write DIR [--seed 1] [--half tuning|held-out] [--contracts] [--fault]
    architectures.py time [--count 100] [--half tuning|held-out] [--contracts] [--fault]

Each has 100 to 300 nodes in nested subsystems, with random port names and wiring. Its properties hold by construction.
With --fault, one component breaks one of them once an input has had a rare value for three steps.
`time` gives each 10 s from an empty store, and exits 1 on a wrong verdict. `lustrum` comes from $LUSTRUM or PATH.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from components import HALVES, Promise, draw

LIMIT = 10
RAW_INPUTS = 3
SYLLABLES = [a + b for a in "bdfgklmprstvz" for b in ("a", "e", "o", "u", "ax", "em")]


@dataclass
class Signal:
    promise: Promise
    streams: list[str]
    # The component whose output this is, or is a summand of.
    source: str | None = None


@dataclass
class Node:
    name: str
    raws: list[str]
    inputs: list[Signal]
    outputs: list[Signal] = field(default_factory=list)
    locals: list[str] = field(default_factory=list)
    equations: list[str] = field(default_factory=list)

    def text(self, with_contract: bool) -> str:
        inputs = [f"{raw}: int" for raw in self.raws] + declared(self.inputs)
        claims = [f"assume {own.promise.text(own.streams)};" for own in self.inputs]
        claims += [f"guarantee {own.promise.text(own.streams)};" for own in self.outputs]
        lines = [f"node {self.name}({'; '.join(inputs)}) returns ({'; '.join(declared(self.outputs))});"]
        lines += [f"(*@contract {' '.join(claims)} *)"] * (with_contract and bool(claims))
        lines += [f"var {' '.join(self.locals)}"] * bool(self.locals)
        return "\n".join([*lines, "let", *(f"  {own};" for own in self.equations), "tel", ""])


def declared(signals: list[Signal]) -> list[str]:
    return [f"{name}: {sort}" for own in signals for name, sort in zip(own.streams, own.promise.types(), strict=True)]


class Writer:
    def __init__(self, seed: int, half: str) -> None:
        self.rng, self.half, self.count = random.Random(f"{half}/{seed}"), half, 0
        self.nodes: dict[str, Node] = {}

    def name(self) -> str:
        self.count += 1
        return "".join(self.rng.choices(SYLLABLES, k=2)) + str(self.count)

    def signal(self, promise: Promise, source: str | None = None) -> Signal:
        return Signal(promise, [self.name() for _ in promise.types()], source)

    def component(self, pool: list[Signal]) -> tuple[Node, list[Signal]]:
        """With the signals of the pool that it takes."""
        component, taken = draw(self.half, self.rng, [own.promise.kind for own in pool]), list[Signal]()
        for kind in component.takes:
            taken.append(self.rng.choice([own for own in pool if own.promise.kind == kind and own not in taken]))
        body = component.write(self.rng.randint(3, 9), self.rng.randrange(10, 100_000), [own.promise for own in taken])
        node = Node(self.name().title(), [self.name()], [self.signal(own.promise) for own in taken], locals=[body.locals])
        node.outputs = [self.signal(body.promise, node.name)]
        ports = dict(zip("abcd", [name for own in node.inputs for name in own.streams], strict=False))
        ports |= dict(zip("xy", node.outputs[0].streams, strict=False))
        node.equations = [own.format(raw=node.raws[0], **ports) for own in body.equations]
        return node, taken

    def subsystem(self, size: int, given: list[Promise]) -> Node:
        """It has `size` nodes. It gives out the sum of the levels that no part of it takes, and all other such signals."""
        node = Node(self.name().title(), [self.name() for _ in range(RAW_INPUTS)], [self.signal(own) for own in given])
        pool, made, left = list(node.inputs), list[Signal](), size - 1
        while left > 0:
            part_size = self.rng.randint(4, max(4, size // 3)) if self.rng.random() < size / (size + 25) else 1
            if 1 < part_size <= left:
                taken = self.rng.sample(pool, self.rng.randint(0, min(3, len(pool))))
                part = self.subsystem(part_size, [own.promise for own in taken])
            else:
                (part, taken), part_size = self.component(pool), 1
            self.nodes[part.name] = part
            results = [self.signal(own.promise, own.source) for own in part.outputs]
            arguments = self.rng.sample(node.raws, len(part.raws)) + [name for own in taken for name in own.streams]
            node.equations.append(f"{', '.join(name for own in results for name in own.streams)} = {part.name}({', '.join(arguments)})")
            # Some signals go to several parts.
            pool = [own for own in pool if own not in taken or self.rng.random() < 0.2] + results
            made, left = made + results, left - part_size
        levels = [own for own in pool if own in made and own.promise.kind == "level"]
        node.outputs = [own for own in pool if own in made and own not in levels]
        if levels:
            low, high = sum(own.promise.low for own in levels), sum(own.promise.high for own in levels)
            node.outputs.append(self.signal(Promise("level", low, high), self.rng.choice(levels).source))
            node.equations.append(f"{node.outputs[-1].streams[0]} = {' + '.join(own.streams[0] for own in levels)}")
        node.locals = [f"{own};" for own in declared([own for own in made if own not in node.outputs])]
        return node

    def seed_fault(self, signal: Signal) -> None:
        """The component's own equations then define locals, which its outputs follow until the fault strikes."""
        node = self.nodes[str(signal.source)]
        sound, faulty = node.outputs[0], self.signal(node.outputs[0].promise)
        node.locals += [f"{own};" for own in declared([sound])] + ["streak: int;"]
        node.equations.append(f"streak = if {node.raws[0]} = 123456 then 1 + (0 -> pre streak) else 0")
        for new, old, sort in zip(faulty.streams, sound.streams, sound.promise.types(), strict=True):
            node.equations.append(f"{new} = if streak >= 3 then {'true' if sort == 'bool' else f'{old} + 1000000000'} else {old}")
        node.outputs = [faulty]


def write(folder: Path, seed: int, args: argparse.Namespace) -> str | None:
    """Gives the property that the fault breaks."""
    writer = Writer(seed, args.half)
    root = writer.subsystem(args.nodes or writer.rng.randint(100, 300), [])
    broken = writer.rng.choice(root.outputs) if args.fault else None
    if broken:
        writer.seed_fault(broken)
    root.equations += [f'check "{own.streams[0]}" {own.promise.text(own.streams)}' for own in root.outputs]
    texts = [node.text(args.contracts) for node in writer.nodes.values()]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "system.lus").write_text("\n".join([*texts, root.text(False)]))
    return broken.streams[0] if broken else None


def timed(seed: int, args: argparse.Namespace) -> float | None:
    """Nothing if a goal stays open."""
    with tempfile.TemporaryDirectory() as folder:
        broken = write(Path(folder), seed, args)
        words = [os.environ.get("LUSTRUM", "lustrum"), "check", "--json", "--timeout", str(LIMIT), "--cache", f"{folder}/store"]
        started = time.perf_counter()
        report = json.loads(subprocess.run([*words, f"{folder}/system.lus"], capture_output=True).stdout)
        seconds = time.perf_counter() - started
    verdicts = [(own["name"], own["verdict"]) for own in report["properties"]]
    # Another property may read the faulty output too.
    wrong = [own for own in verdicts if own == (broken, "valid") or not broken and own[1] == "falsified"]
    if report["errors"] or wrong:
        raise SystemExit(f"seed {seed}: {report['errors'][:1] or wrong}")
    return None if seconds > LIMIT or any(verdict == "unknown" for _, verdict in verdicts) else seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=("write", "time"))
    parser.add_argument("dir", type=Path, nargs="?", default=Path())
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--nodes", type=int, help="so many in each, and not 100 to 300")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--half", choices=HALVES, default="tuning")
    parser.add_argument("--contracts", action="store_true", help="write each node's contract")
    parser.add_argument("--fault", action="store_true")
    args = parser.parse_args()
    if args.command == "write":
        write(args.dir, args.seed, args)
        return
    times = {seed: timed(seed, args) for seed in range(args.seed, args.seed + args.count)}
    settled, left = [own for own in times.values() if own], [seed for seed, own in times.items() if not own]
    figures = f", in {statistics.median(settled):.1f} s at the median and {max(settled):.1f} s at most" if settled else ""
    print(f"{len(settled)} of {args.count} settled{figures}; open: {left}")


if __name__ == "__main__":
    main()
