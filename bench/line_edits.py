"""Makes 20 random one-line edits to a model, each from the original, and checks each cold and warm.

python3 bench/line_edits.py FILE [options for `lustrum check`]
"""

import random
import re
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from runs import Run, check

SWAPS = {" and ": " or ", " or ": " and ", " + ": " - ", " - ": " + ", " <= ": " < ", " >= ": " > ", " < ": " <= ", " > ": " >= "}


def main(file: str, *options: str) -> None:
    text = re.sub(r"--(?![%!]).*|\(\*(?!@).*?\*\)", "", Path(file).read_text())
    places = [match for match in re.finditer("|".join(map(re.escape, SWAPS)), text)]
    random.Random(1).shuffle(places)
    pairs: list[tuple[Run, Run]] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        check(text, folder, "original", *options)
        while len(pairs) < 20:
            place = places.pop()
            edited = text[: place.start()] + SWAPS[place[0]] + text[place.end() :]
            shutil.copytree(folder / "original", folder / f"warm {place.start()}")
            cold, warm = (check(edited, folder, f"{kind} {place.start()}", *options) for kind in ("cold", "warm"))
            if cold.verdicts != warm.verdicts:
                print(f"at {place.start()}: {cold.verdicts} cold, {warm.verdicts} warm")
            pairs += [] if cold.has_errors else [(cold, warm)]
    seconds = [sum(pair[side].seconds for pair in pairs) for side in (0, 1)]
    print(dict(Counter(how for _, warm in pairs for how in warm.hows)), f"{seconds[0]:.2f} s cold, {seconds[1]:.2f} s warm")


if __name__ == "__main__":
    main(*sys.argv[1:])
