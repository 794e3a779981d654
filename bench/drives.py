#!/usr/bin/env python3
"""Writes a tree of motor drives and arbiters. Its proof rests on a guarded fact about an enum and a machine integer.

A drive gives power only while it runs. In a leaf that holds only by an invariant of its state.
"""

from trees import Body, Design, main

OWN = "own_mode: Mode; own_power: uint8;"


def soft_start(gate: int, size: int) -> Body:
    return f"{OWN} on: bool;", [
        f"on = false -> if pre on then not stop else go and x > {gate}",
        "own_mode = Off -> if on = pre on then pre own_mode else if on then Run else Standby",
        f"own_power = if on then (uint8 {size}) + ((uint8 0) -> pre own_power) else (uint8 0)",
    ]


def latched(gate: int, size: int) -> Body:
    return f"{OWN} starts: bool;", [
        f"starts = go and x > {gate}",
        "own_mode = Standby -> if stop then Off else if starts then Run else pre own_mode",
        f"own_power = (uint8 0) -> if stop then (uint8 0) else if starts then (uint8 {40 * size}) else pre own_power",
    ]


def cycling(gate: int, size: int) -> Body:
    return f"{OWN} idle, ready, busy: bool;", [
        "idle = true -> pre idle and not go or pre busy and stop",
        f"ready = false -> pre idle and go or pre ready and x <> {gate}",
        f"busy = false -> pre ready and x = {gate} or pre busy and not stop",
        "own_mode = if idle then Off else if ready then Standby else Run",
        f"own_power = if busy then (uint8 {size}) else (uint8 0)",
    ]


def by_priority(_gate: int) -> Body:
    choice = "if power0 <> (uint8 0) then {0}0 else if mode1 = Run then {0}1 else {0}2"
    return OWN, [f"own_{port} = {choice.format(port)}" for port in ("mode", "power")]


def by_lane(gate: int) -> Body:
    choice = "if lane = 0 then {0}0 else if lane = 1 then {0}1 else {0}2"
    lane = f"lane = 0 -> if x = {gate} then (pre lane + 1) mod 3 else pre lane"
    return f"{OWN} lane: int;", [lane, *(f"own_{port} = {choice.format(port)}" for port in ("mode", "power"))]


def registered(_gate: int) -> Body:
    return OWN, [
        "own_mode = Off -> pre (if mode0 = Run or mode1 = Run then Run else mode2)",
        "own_power = (uint8 0) -> pre (if power0 > power1 then power0 else power1)",
    ]


DESIGN = Design(
    prelude="type Mode = enum { Off, Standby, Run };",
    signature="(go, stop: bool; x: int) returns (mode: Mode; power: uint8);",
    fact="mode <> Run => power = (uint8 0)",
    leaves=[soft_start, latched, cycling],
    combinations=[by_priority, by_lane, registered],
    results="mode{i}: Mode; power{i}: uint8;",
    calls=[
        "mode{i}, power{i} = {name}(go, stop, x)",
        "mode{i}, power{i} = {name}(go or mode0 = Standby, stop, x + 1)",
        "mode{i}, power{i} = {name}(go, stop or mode1 = Run, x - 1)",
    ],
    outputs=["mode = own_mode", "power = own_power"],
    faulty_outputs=["mode = own_mode", "power = if x = 123456 then (uint8 1) else own_power"],
)

if __name__ == "__main__":
    main(DESIGN, __doc__)
