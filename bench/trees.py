"""What the generators of call trees share: the tree, the edits and the command line."""

import argparse
import json
import random
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

EDITS = {
    "threshold": "a leaf reacts to another value of its input",
    "rebuilt": "a leaf becomes another kind of machine, with other state",
    "rewired": "a node just below the root combines its children in another way",
    "fault": "a leaf breaks the property at one value of its input",
}

# The declarations of the locals, and the equations.
Body = tuple[str, list[str]]


@dataclass
class Design:
    """A root over a tree of nodes with one signature, three children each."""

    prelude: str
    signature: str
    # What each node guarantees, and the root's property.
    fact: str
    # Each takes a gate for `x` and a size, and defines the outputs' namesakes with `own_` before them.
    leaves: list[Callable[[int, int], Body]]
    # Each takes a gate. The first passes on a fault of child 0.
    combinations: list[Callable[[int], Body]]
    # The declarations of child `i`'s results, and its call, with `{i}` and `{name}` to fill in.
    results: str
    calls: list[str]
    outputs: list[str]
    faulty_outputs: list[str]


def with_other_ports(root: str, signature: str) -> str:
    """Its outputs have other names, and it has one more input."""
    outputs = re.findall(r"(\w+):", signature.partition("returns")[2])
    return re.sub(rf"\b({'|'.join(outputs)})\b", r"final_\1", root).replace("node N(", "node N(spare: real; ")


def write_node(design: Design, name: str, depth: int, args: argparse.Namespace, files: dict[str, str]) -> None:
    rng, is_root, is_first = random.Random(f"{args.seed}/{name}"), name == "N", set(name[1:]) <= {"0"}
    edit = args.edit if is_first else None
    kind, gate, size = rng.randrange(60), rng.randrange(1, 100_000), rng.randint(2, 4)
    if depth == 0:
        leaf = design.leaves[(kind + (edit == "rebuilt")) % len(design.leaves)]
        head, (local, equations) = ['include "prelude.lus"'], leaf(gate + 17 * (edit == "threshold"), size)
    else:
        kind = int(edit == "rewired" and name == "N0") if is_first else kind
        local, equations = design.combinations[kind % len(design.combinations)](gate)
        head = [f'include "{name}{i}.lus"' for i in range(3)]
        for i, call in enumerate(design.calls):
            write_node(design, f"{name}{i}", depth - 1, args, files)
            local += " " + design.results.format(i=i)
            equations.append(call.format(i=i, name=f"{name}{i}"))
    equations += design.faulty_outputs if depth == 0 and edit == "fault" else design.outputs
    head.append(f"node {name}{design.signature}")
    if is_root:
        equations.append(f'--%PROPERTY "safe" {design.fact}')
    elif args.contracts:
        head.append(f"(*@contract guarantee {design.fact}; *)")
    files[f"{name}.lus"] = "\n".join([*head, f"var {local}", "let", *(f"  {line};" for line in equations), "tel", ""])
    if is_root and args.other_ports:
        files["N.lus"] = with_other_ports(files["N.lus"], design.signature)


def main(design: Design, description: str | None) -> None:
    """Rewrites only the files whose text changes, and prints the properties that are false."""
    epilog = "edits:\n" + "\n".join(f"  {name}: {what}" for name, what in EDITS.items())
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, epilog=epilog, formatter_class=layout)
    parser.add_argument("dir", type=Path)
    parser.add_argument("--depth", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--edit", choices=EDITS)
    parser.add_argument("--contracts", action="store_true", help="write on each node the fact that the proof needs")
    parser.add_argument("--other-ports", action="store_true", help="give the root ports that no callee has")
    args = parser.parse_args()
    files = {"prelude.lus": design.prelude + "\n"}
    write_node(design, "N", args.depth, args, files)
    args.dir.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = args.dir / name
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
    print(json.dumps({"falsified": ["safe"] * (args.edit == "fault")}))
