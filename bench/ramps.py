#!/usr/bin/env python3
"""Writes a tree of set-point generators and selectors. Its proof rests on a fact about the step before.

No output moves by more than STRIDE in a step. In a leaf that holds only by an invariant of its state.
"""

from trees import Body, Design, main


def accelerating(gate: int, size: int) -> Body:
    return "own_y, speed: int;", [
        f"speed = 0 -> if x > {gate} and pre speed <> STRIDE then pre speed + 1"
        " else if back and pre speed <> -STRIDE then pre speed - 1 else pre speed",
        f"own_y = {size} -> pre own_y + speed",
    ]


def swinging(gate: int, size: int) -> Body:
    return "own_y, pull: int;", [
        f"pull = STRIDE -> if x = {gate} or back then -pre pull else pre pull",
        f"own_y = {size} -> pre own_y + pull",
    ]


def two_pumps(gate: int, size: int) -> Body:
    return "own_y: int; left, right: bool;", [
        f"left = true -> if x > {gate} then pre right else pre left",
        f"right = false -> if x > {gate} then pre left else pre right",
        f"own_y = {size} -> pre own_y + (if left then STRIDE else 0) + (if right and not back then STRIDE else 0)",
    ]


def highest(_gate: int) -> Body:
    return "own_y, upper: int;", ["upper = if y1 > y2 then y1 else y2", "own_y = if y0 > upper then y0 else upper"]


def lowest(_gate: int) -> Body:
    return "own_y, lower: int;", ["lower = if y1 < y2 then y1 else y2", "own_y = if y0 < lower then y0 else lower"]


def following(gate: int) -> Body:
    return "own_y: int;", [f"own_y = 0 -> pre own_y + (if x > {gate} then y0 - pre y0 else if back then y1 - pre y1 else y2 - pre y2)"]


DESIGN = Design(
    prelude="const STRIDE: int = 3;",
    signature="(back: bool; x: int) returns (y: int);",
    fact="true -> y - pre y <= STRIDE and pre y - y <= STRIDE",
    leaves=[accelerating, swinging, two_pumps],
    combinations=[highest, lowest, following],
    results="y{i}: int;",
    calls=["y{i} = {name}(back, x)", "y{i} = {name}(not back, x + 1)", "y{i} = {name}(back or y0 > 9, x - 1)"],
    outputs=["y = own_y"],
    faulty_outputs=["y = if x = 123456 then own_y + 1000 else own_y"],
)

if __name__ == "__main__":
    main(DESIGN, __doc__)
