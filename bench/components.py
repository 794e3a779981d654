"""The library of `architectures.py`: components whose outputs keep a promise if their inputs keep theirs."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Kind = Literal["level", "reading", "choice", "ramp"]


@dataclass(frozen=True)
class Promise:
    """What holds of one or two streams.

    A level lies within `low` and `high`. So does a reading, while its flag is set. Of a choice's two flags at most one
    is set. A ramp moves by `low` to `high` in a step.
    """

    kind: Kind
    low: int = 0
    high: int = 0

    def types(self) -> list[str]:
        return {"level": ["int"], "reading": ["int", "bool"], "choice": ["bool", "bool"], "ramp": ["int"]}[self.kind]

    def text(self, streams: list[str]) -> str:
        value = f"{streams[0]} - pre {streams[0]}" if self.kind == "ramp" else streams[0]
        within = f"{self.low} <= {value} and {value} <= {self.high}"
        return {
            "level": within,
            "reading": f"{streams[-1]} => {within}",
            "choice": f"not ({streams[0]} and {streams[-1]})",
            "ramp": f"true -> {within}",
        }[self.kind]


@dataclass
class Body:
    """Its equations read `{raw}`, which may be anything, and `{a}`, `{b}` and so on. They define `{x}`, or `{x}` and `{y}`."""

    promise: Promise
    locals: str
    equations: list[str]


@dataclass
class Component:
    takes: list[Kind]
    # It gets a size, a number to compare `raw` with, and the promises of its inputs.
    write: Callable[[int, int, list[Promise]], Body]


def hull(*promises: Promise) -> Promise:
    return Promise("level", min(0, *(own.low for own in promises)), max(0, *(own.high for own in promises)))


def gauge(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("reading", 0, size), "used, free: int;", [
        f"used = 0 -> pre used + (if {{raw}} > {gate} and pre free > 0 then 1 else if {{raw}} < 0 and pre used > 0 then -1 else 0)",
        f"free = {size} -> pre free + pre used - used",
        f"{{y}} = {{raw}} <> {gate} and (true -> pre {{y}} or {{raw}} = 0)",
        "{x} = if {y} then used else {raw}"])


def ticker(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("level", 2, 2 * size + 2), "phase: int;", [
        f"phase = 0 -> if {{raw}} < {gate} then pre phase else if pre phase = {size} then 0 else pre phase + 1",
        "{x} = 2 * phase + 2"])


def arbiter(_size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("choice"), "idle: bool;", [
        f"{{x}} = false -> pre idle and {{raw}} > {gate} or pre {{x}} and {{raw}} <> 0",
        f"{{y}} = false -> pre idle and {{raw}} < -{gate} or pre {{y}} and {{raw}} <> 1",
        f"idle = true -> if pre idle then -{gate} <= {{raw}} and {{raw}} <= {gate} else pre {{x}} and {{raw}} = 0 or pre {{y}} and {{raw}} = 1"])


def thruster(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("ramp", -size, size), "speed: int;", [
        f"speed = 0 -> if {{raw}} > {gate} and pre speed <> {size} then pre speed + 1"
        f" else if {{raw}} < 0 and pre speed <> -{size} then pre speed - 1 else pre speed",
        "{x} = 0 -> pre {x} + speed"])


def fallback(_size: int, gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given), "trusted: bool;", [
        f"trusted = {{b}} and (true -> pre trusted or {{raw}} = {gate})",
        "{x} = if trusted then {a} else {c}"])


def follower(_size: int, _gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given), "was: int;", [
        "was = 0 -> pre {x}",
        "{x} = if {a} > was then was + 1 else if {a} < was then was - 1 else was"])


def mixer(_size: int, gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given[1:]), "muted: bool;", [
        f"muted = {{raw}} = {gate} or (false -> pre muted and {{raw}} > 0)",
        "{x} = if muted then 0 else (if {a} then {c} else 0) + (if {b} then {d} else 0)"])


def debouncer(_size: int, _gate: int, _: list[Promise]) -> Body:
    return Body(Promise("choice"), "steady: bool;", [
        "steady = false -> {a} = pre {a} and {b} = pre {b}",
        "{x} = false -> if pre steady then pre {a} else pre {x}",
        "{y} = false -> if pre steady then pre {b} else pre {y}"])


def envelope(size: int, _gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("ramp", both.low, both.high), "upper: int;", [
        "upper = if {a} > {b} then {a} else {b}",
        f"{{x}} = 0 -> pre {{x}} + (if {{raw}} = {size} then 0 else upper - pre upper)"])


def tachometer(size: int, gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("level", size * both.low, size * both.high), "change: int;", [
        "change = 0 -> {a} - pre {a}",
        f"{{x}} = 0 -> if {{raw}} = {gate} then pre {{x}} else {size} * change"])


def backlog(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("level", 0, 2 * size), "packed, sent: int;", [
        f"packed = 0 -> if {{raw}} > {gate} and 2 * pre packed + 2 <= pre sent + {2 * size} then pre packed + 1 else pre packed",
        "sent = 0 -> if {raw} < 0 and pre sent < 2 * pre packed then pre sent + 1 else pre sent",
        "{x} = 2 * packed - sent"])


def depot(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("reading", 0, size), "home, away: int; moving: bool;", [
        f"moving = false -> not pre moving and {{raw}} > {gate} and pre home > 0",
        "home = (if moving then -1 else 0) + " f"({size} -> if {{raw}} < 0 and pre away > 0 then pre home + 1 else pre home)",
        "away = 0 -> pre away + (if pre moving then 1 else 0) - (if {raw} < 0 and pre away > 0 then 1 else 0)",
        "{y} = {raw} mod 2 = 0",
        "{x} = if {y} then away + (if moving then 1 else 0) else -{raw}"])


def sequencer(size: int, gate: int, _: list[Promise]) -> Body:
    count = size % 3 + 3
    stages = [f"stage{at} = {str(at == 0).lower()} -> if {{raw}} > {gate} then pre stage{(at - 1) % count} else pre stage{at}" for at in range(count)]
    return Body(Promise("choice"), ", ".join(f"stage{at}" for at in range(count)) + ": bool;", [*stages, "{x} = stage0", "{y} = stage2"])


def sweeper(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("ramp", -size, size + 1), "stride: int;", [
        f"stride = {size + 1} -> if pre {{x}} > {gate} or {{raw}} = 7 then 1 - pre stride else pre stride",
        "{x} = 0 -> pre {x} + stride"])


def keeper(size: int, _gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given), "age: int;", [
        "age = if {b} then 0 else 1 -> pre age + 1",
        f"{{x}} = if {{b}} then {{a}} else if age > {size} then 0 else 0 -> pre {{x}}"])


def window(_size: int, _gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("level", 3 * both.low, 3 * both.high), "last, older: int;", [
        "last = 0 -> pre {a}",
        "older = 0 -> pre last",
        "{x} = {a} + last + older"])


def latch(_size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("choice"), "cleared: bool;", [
        f"cleared = true -> {{raw}} = {gate}",
        "{x} = {a} or not cleared and not {b} and (false -> pre {x})",
        "{y} = {b} or not cleared and not {a} and (false -> pre {y})"])


def odometer(_size: int, gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("ramp", both.low, both.high), "pending: int;", [
        f"pending = 0 -> if {{raw}} > {gate} then pre {{a}} else 0",
        "{x} = 0 -> pre {x} + pending"])


def watchdog(size: int, _gate: int, _: list[Promise]) -> Body:
    return Body(Promise("level", 0, size), "clashes: int;", [
        "clashes = (0 -> pre clashes) + (if {a} and {b} then 1 else 0)",
        f"{{x}} = 100 * clashes + (if {{a}} then {size} else if {{b}} then 1 else 0)"])


def peak(_size: int, gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given), "best: int;", [
        "best = if {a} > {b} then {a} else {b}",
        f"{{x}} = best -> if {{raw}} = {gate} or best > pre {{x}} then best else pre {{x}}"])


def pendulum(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("level", 0, size), "rising: bool;", [
        f"rising = true -> if pre {{x}} = {size} then false else pre {{x}} = 0 or pre rising",
        f"{{x}} = 0 -> if {{raw}} < {gate} then pre {{x}} else if rising then pre {{x}} + 1 else pre {{x}} - 1"])


def bucket(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("level", 0, size), "earned, spent: int;", [
        f"earned = {size} -> if pre earned - pre spent < {size} and {{raw}} < 0 then pre earned + 1 else pre earned",
        f"spent = 0 -> if {{raw}} > {gate} and pre earned - pre spent >= 3 then pre spent + 3 else pre spent",
        "{x} = earned - spent"])


def gearbox(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("level", 1, 2 * size), "low, middle, high: bool;", [
        f"low = true -> if {{raw}} > {gate} then pre high else pre low",
        f"middle = false -> if {{raw}} > {gate} then pre low else pre middle",
        f"high = false -> if {{raw}} > {gate} then pre middle else pre high",
        f"{{x}} = (if low then 1 else 0) + (if middle then {size} else 0) + (if high then {2 * size} else 0)"])


def warmer(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("reading", 0, size), "heat, wait: int;", [
        f"wait = 4 -> if {{raw}} = {gate} then 4 else if pre wait > 0 then pre wait - 1 else 0",
        f"heat = if wait > 0 then {{raw}} else 0 -> if pre wait > 0 or pre heat >= {size} then 0 else pre heat + 1",
        "{y} = wait = 0",
        "{x} = heat"])


def turnstile(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("reading", 0, size), "entered, left: int;", [
        f"entered = 0 -> pre entered + (if {{raw}} > {gate} and pre entered <> pre left + {size} then 1 else 0)",
        "left = 0 -> pre left + (if {raw} < 0 and pre left <> pre entered then 1 else 0)",
        "{y} = true -> {raw} <> pre {raw}",
        "{x} = if {y} then entered - left else entered"])


def handshake(_size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("choice"), "turn: int;", [
        f"turn = 0 -> if {{raw}} > {gate} then (if pre turn = 3 then 0 else pre turn + 1) else pre turn",
        "{x} = false -> turn = 1 or pre {x} and turn <> 2",
        "{y} = false -> turn = 3 or pre {y} and turn <> 0"])


def crossing(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("choice"), "north, east: int;", [
        f"north = 0 -> if pre north > 0 then pre north - 1 else if {{raw}} > {gate} and pre east = 0 then {size} else 0",
        f"east = 0 -> if pre east > 0 then pre east - 1 else if {{raw}} < 0 and pre north = 0 then {size + 2} else 0",
        "{x} = north > 0",
        "{y} = east > 0"])


def stairs(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("ramp", -1, size), "fast, slow: bool;", [
        f"fast = false -> not pre slow and ({{raw}} > {gate} or pre fast and {{raw}} > 0)",
        f"slow = false -> not pre fast and {{raw}} <= {gate} and ({{raw}} = 5 or pre slow)",
        f"{{x}} = 0 -> pre {{x}} + (if fast then {size + 1} else 0) + (if slow then 2 else 0) - 1"])


def race(size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("ramp", -size, 2), "hare, tortoise: int;", [
        f"hare = 0 -> pre hare + (if {{raw}} > {gate} then {size} else 0)",
        "tortoise = 0 -> pre tortoise + (if {raw} < 0 then 2 else 0)",
        "{x} = tortoise - hare"])


def deadband(size: int, _gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given), "held: int;", [
        "held = 0 -> pre {x}",
        f"{{x}} = if {{a}} > held + {size} or {{a}} < held - {size} then {{a}} else held"])


def smoother(_size: int, gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given), "total: int;", [
        "total = {a} + (0 -> pre {x})",
        f"{{x}} = if {{raw}} = {gate} then {{a}} else total div 2"])


def inverter(size: int, gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("level", size - both.high, size - both.low), "sample: int;", [
        f"sample = 0 -> if {{raw}} > {gate} then pre {{a}} else pre sample",
        f"{{x}} = {size} - sample"])


def voter(_size: int, gate: int, given: list[Promise]) -> Body:
    return Body(hull(*given), "lower, upper: int; frozen: bool;", [
        "lower = if {a} < {b} then {a} else {b}",
        "upper = if {a} < {b} then {b} else {a}",
        f"frozen = false -> {{raw}} = {gate} or pre frozen and {{raw}} <> 0",
        "{x} = if frozen then 0 -> pre {x} else if {c} < lower then lower else if {c} > upper then upper else {c}"])


def qualifier(size: int, _gate: int, given: list[Promise]) -> Body:
    return Body(Promise("reading", given[0].low, given[0].high), "steady: int;", [
        "steady = 0 -> if {a} = pre {a} then pre steady + 1 else 0",
        f"{{y}} = steady >= {size}",
        "{x} = if steady > 0 then 0 -> pre {a} else {raw}"])


def merger(_size: int, gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("reading", both.low, both.high), "on_first: bool;", [
        f"on_first = {{b}} and (true -> pre on_first or not {{d}} or {{raw}} = {gate})",
        "{y} = on_first or {d}",
        "{x} = if on_first then {a} else {c}"])


def winch(_size: int, _gate: int, given: list[Promise]) -> Body:
    most = max(abs(given[1].low), abs(given[1].high))
    return Body(Promise("ramp", -most, most), "pull: int;", [
        "pull = (if {a} then {c} else 0) + (if {b} then {c} else 0)",
        "{x} = 0 -> if {b} then pre {x} - pull else pre {x} + pull"])


def swapper(_size: int, gate: int, _: list[Promise]) -> Body:
    return Body(Promise("choice"), "crossed: bool;", [
        f"crossed = false -> pre crossed <> ({{raw}} = {gate})",
        "{x} = false -> if crossed then pre {b} else pre {a}",
        "{y} = false -> if crossed then pre {a} else pre {b}"])


def stretcher(size: int, _gate: int, _: list[Promise]) -> Body:
    return Body(Promise("choice"), "first, second: int;", [
        f"first = if {{a}} then {size} else if {{b}} then 0 else 0 -> if pre first > 0 then pre first - 1 else 0",
        f"second = if {{b}} then {size} else if {{a}} then 0 else 0 -> if pre second > 0 then pre second - 1 else 0",
        "{x} = first > 0",
        "{y} = second > 0"])


def pipeline(_size: int, _gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("ramp", both.low, both.high), "stage: int;", [
        "stage = {a} -> pre {a}",
        "{x} = stage -> pre stage"])


def blender(_size: int, gate: int, given: list[Promise]) -> Body:
    both = hull(*given)
    return Body(Promise("ramp", 3 * both.low, 3 * both.high), "earlier, drift: int;", [
        "earlier = {a} -> pre {a}",
        f"drift = 0 -> if {{raw}} > {gate} then pre drift + {{a}} - earlier else pre drift",
        "{x} = {a} + earlier + drift"])


def differential(_size: int, gate: int, given: list[Promise]) -> Body:
    both = hull(Promise("ramp", given[0].low - given[1].high, given[0].high - given[1].low))
    return Body(Promise("ramp", both.low, both.high), "offset: int;", [
        f"offset = 0 -> if {{raw}} = {gate} then {{a}} - {{b}} - pre {{x}} else pre offset",
        "{x} = {a} - {b} - offset"])


# The search is tuned on the first half alone.
HALVES = {
    "tuning": [
        Component([], gauge), Component([], ticker), Component([], arbiter), Component([], thruster),
        Component([], backlog), Component([], depot), Component([], sequencer), Component([], sweeper),
        Component(["reading", "level"], fallback), Component(["level"], follower), Component(["choice", "level", "level"], mixer),
        Component(["choice"], debouncer), Component(["ramp", "ramp"], envelope), Component(["ramp"], tachometer),
        Component(["reading"], keeper), Component(["level"], window), Component(["choice"], latch),
        Component(["level"], odometer), Component(["choice"], watchdog), Component(["level", "level"], peak),
        Component(["ramp"], pipeline),
    ],
    "held-out": [
        Component([], pendulum), Component([], bucket), Component([], gearbox), Component([], warmer), Component([], turnstile),
        Component([], handshake), Component([], crossing), Component([], stairs), Component([], race),
        Component(["level"], deadband), Component(["level"], smoother), Component(["level"], inverter),
        Component(["level", "level", "level"], voter), Component(["level"], qualifier), Component(["reading", "reading"], merger),
        Component(["choice", "level"], winch), Component(["choice"], swapper), Component(["choice"], stretcher),
        Component(["ramp"], blender), Component(["ramp", "ramp"], differential),
    ],
}


def draw(half: str, rng: random.Random, kinds: list[Kind]) -> Component:
    """Mostly one that takes some of the signals of these kinds."""
    fitting = [own for own in HALVES[half] if all(own.takes.count(kind) <= kinds.count(kind) for kind in own.takes)]
    return rng.choices(fitting, [1 + 2 * len(own.takes) for own in fitting])[0]
