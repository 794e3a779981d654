"""Checks each mutant `X_e1_23.lus` under a folder in the place of `X.lus`: cold, and with the store that X left.

python3 bench/mutants.py FOLDER [--extract]
"""

import re
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from runs import Run, check

LIMIT = ("--timeout", "5")


def main(corpus: str, *options: str) -> None:
    families: dict[Path, list[Path]] = defaultdict(list)
    for mutant in sorted(Path(corpus).rglob("*_e*_*.lus")):
        original = mutant.with_name(re.sub(r"_e\d+_\d+\.lus$", ".lus", mutant.name))
        if original != mutant and original.exists():
            families[original].append(mutant)
    pairs: dict[str, list[tuple[Run, Run]]] = defaultdict(list)
    for original, mutants in families.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            was_valid = check(original.read_text(), folder, "original", *LIMIT, *options).verdicts == ["valid@"]
            for mutant in mutants:
                shutil.copytree(folder / "original", folder / f"warm {mutant.name}")
                cold, warm = (check(mutant.read_text(), folder, f"{kind} {mutant.name}", *LIMIT) for kind in ("cold", "warm"))
                if cold.verdicts != warm.verdicts:
                    print(f"{mutant.name}: {cold.verdicts} cold, {warm.verdicts} warm")
                group = "stay valid" if was_valid and cold.verdicts == ["valid@"] else "others"
                pairs["open" if "unknown@" in cold.verdicts + warm.verdicts else group].append((cold, warm))
    for group, runs in sorted(pairs.items()):
        solver = [sum(pair[side].solver_seconds for pair in runs) for side in (0, 1)]
        wall = [sum(pair[side].seconds for pair in runs) for side in (0, 1)]
        hows = dict(Counter(how for _, warm in runs for how in warm.hows))
        print(f"{group}: {len(runs)} mutants; solver {solver[0]:.2f} s cold, {solver[1]:.2f} s warm; "
              f"wall {wall[0]:.2f} s cold, {wall[1]:.2f} s warm; {hows}")


if __name__ == "__main__":
    main(*sys.argv[1:])
