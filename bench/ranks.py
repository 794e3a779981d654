"""Minimizes each model's interfaces, and sums their ranks before and after.

python3 bench/ranks.py SECONDS FILE...
"""

import json
import os
import subprocess
import sys
from collections import Counter


def main(seconds: str, *files: str) -> None:
    total: Counter[str] = Counter()
    for file in files:
        words = [os.environ.get("LUSTRUM", "lustrum"), "invariants", "--minimize", "--format", "json", "--timeout", seconds]
        run = subprocess.run([*words, file], capture_output=True, check=False)
        if run.returncode:
            print(f"{file}: no solution")
            continue
        solution = json.loads(run.stdout)
        total.update(models=1, least=all(node["minimal"] for node in solution["nodes"]))
        for node in solution["nodes"]:
            for rank in ("rank", "kept_rank"):
                total.update({f"{rank} integers": node[rank][0], f"{rank} bits": node[rank][1]})
    print(dict(total))


if __name__ == "__main__":
    main(*sys.argv[1:])
