#!/usr/bin/env python3
"""Sums up tables from `corpus.py`, and compares each with the first.

    compare.py TIMES.tsv...
"""

import statistics
import sys
from pathlib import Path

from corpus import LIMIT


def read(table: str) -> dict[str, float | None]:
    """The seconds for each file. One that is open has none."""
    rows = [line.split("\t") for line in Path(table).read_text().splitlines()]
    return {file: float(seconds) if outcome == "settled" else None for file, outcome, seconds in rows}


def total(times: dict[str, float | None]) -> float:
    return sum(seconds or LIMIT for seconds in times.values())


def main(*tables: str) -> None:
    first = read(tables[0])
    for table in tables:
        times = read(table)
        settled = [seconds for seconds in times.values() if seconds]
        print(f"{table}: {len(settled)} of {len(times)} settled, median {statistics.median(settled):.3f} s, total {total(times):.0f} s")
        if table != tables[0]:
            ratios = [other / own for file, other in times.items() if other and (own := first[file])]
            alone = sum(1 for file, other in times.items() if other and not first[file])
            print(f"  {statistics.geometric_mean(ratios):.1f} times slower where both settle, in the geometric mean;")
            print(f"  {total(times) / total(first):.1f} times in total; it alone settles {alone}")


if __name__ == "__main__":
    main(*sys.argv[1:])
