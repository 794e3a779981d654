"""Draws how many files each checker settles within a given time, from tables of `corpus.py` that are named after them.

python3 bench/cactus.py lustrum.tsv kind2.tsv > docs/cactus.svg
"""

import math
import sys
from pathlib import Path

from compare import read

COLOURS = ["#2759c4", "#c62f2f", "#a86a00"]
LEFT, BOTTOM, WIDTH, HEIGHT = 60, 280, 560, 260
MOST_FILES = 700


def x(files: int) -> float:
    return round(LEFT + WIDTH * files / MOST_FILES, 1)


def y(seconds: float) -> float:
    """Three decades, from 10 ms to 10 s."""
    return round(BOTTOM - HEIGHT * (math.log10(max(seconds, 0.01)) + 2) / 3, 1)


def main() -> None:
    times = {Path(table).stem: [seconds for seconds in read(table).values() if seconds] for table in sys.argv[1:]}
    print('<svg xmlns="http://www.w3.org/2000/svg" width="640" height="325" font-family="sans-serif" font-size="12">')
    print('<rect width="640" height="325" fill="white"/>')
    for seconds in (0.01, 0.1, 1, 10):
        print(f'<path d="M{LEFT} {y(seconds)}h{WIDTH}" stroke="#ddd"/>')
        print(f'<text x="{LEFT - 8}" y="{y(seconds) + 4}" text-anchor="end">{seconds} s</text>')
    for files in range(0, MOST_FILES + 1, 100):
        print(f'<text x="{x(files)}" y="{BOTTOM + 18}" text-anchor="middle">{files}</text>')
    print(f'<text x="{x(MOST_FILES // 2)}" y="{BOTTOM + 36}" text-anchor="middle">files settled</text>')
    for place, (checker, settled) in enumerate(times.items()):
        points = " ".join(f"{x(count)},{y(seconds)}" for count, seconds in enumerate(sorted(settled), 1))
        print(f'<polyline points="{points}" fill="none" stroke="{COLOURS[place]}" stroke-width="2"/>')
        print(f'<text x="{LEFT + 10}" y="{38 + 16 * place}" fill="{COLOURS[place]}">{checker}: {len(settled)}</text>')
    print("</svg>")


if __name__ == "__main__":
    main()
