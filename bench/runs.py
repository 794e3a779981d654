"""Runs lustrum, from $LUSTRUM or PATH, on a model put in a fixed place."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Run:
    verdicts: list[str]
    hows: list[str]
    seconds: float
    solver_seconds: float
    has_errors: bool


def check(text: str, folder: Path, store: str, *options: str) -> Run:
    model = folder / "model.lus"
    model.write_text(text)
    words = [os.environ.get("LUSTRUM", "lustrum"), "check", "--json", "--cache", str(folder / store), *options]
    report = json.loads(subprocess.run([*words, str(model)], capture_output=True, check=False).stdout)
    return Run(
        [f"{each['verdict']}@{each.get('steps', '')}" for each in report["properties"]],
        [each["how"] for each in report["properties"]],
        report["stats"]["seconds"],
        report["stats"]["solver_seconds"],
        bool(report["errors"]),
    )
