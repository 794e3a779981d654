"""Confirms the cores of `why` and the cuts of `blame` by their definitions, on models that are rewritten as text.

python3 bench/cores.py FILE...

It reads models with scalar streams and no contracts, as FMCAD'08 has them. A dropped equation or call becomes a call of
an imported node, and `lustrum check` judges the result. With JUDGE=kind2, Kind 2 does.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

Json = dict[str, Any]
LIMIT = "10"
NODE = re.compile(r"\bnode\s+(\w+)(.*?)\b(var|let)\b", re.DOTALL)
SUBRANGE = re.compile(r"subrange\s*\[[^\]]*\]\s*of\s*")


def lustrum(*words: str) -> Json:
    command = [os.environ.get("LUSTRUM", "lustrum"), *words, "--json", "--no-cache", "--timeout", LIMIT]
    report: Json = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    return report


def without_comments(text: str) -> str:
    """Each place stays where it is."""
    return re.sub(r"--[^\n]*|\(\*.*?\*\)", lambda comment: re.sub(r"[^\n]", " ", comment[0]), text, flags=re.DOTALL)


def dropping(text: str, elements: list[Json]) -> str:
    code = without_comments(text)
    starts = [0, *(end.end() for end in re.finditer("\n", text))]
    nodes = {node[1]: node for node in NODE.finditer(code)}
    insertions: list[tuple[int, str]] = []
    added = {f"node imported free_{ty}() returns (y: {ty});" for ty in ("bool", "int", "real")}
    for element in elements:
        name, start = element["name"], starts[element["line"] - 1] + element["column"] - 1
        end = start + len(name)
        if element["kind"] == "assert":
            insertions += [(start, "true or ("), (end, ")")]
        elif element["kind"] == "call":
            insertions.append((end, "_dropped"))
            added.add(f"node imported {name}_dropped{SUBRANGE.sub('', nodes[name][2]).rstrip().rstrip(';')};")
        else:
            header = nodes[element["node"]].start(2)
            body = header + len(re.split(r"\blet\b", code[header:], maxsplit=1)[0])
            ty = re.findall(rf"\b{name}\b[^:]*:\s*(\w+)", SUBRANGE.sub("", code[header:body]))[0]
            insertions += [(end, "_dropped"), (body, f"var {name}_dropped: {ty}; "), (body + 3, f" {name} = free_{ty}();")]
    for place, words in sorted(insertions, reverse=True):
        text = text[:place] + words + text[place:]
    return "\n".join([text, *sorted(added)])


def verdict(text: str, claim: Json) -> str:
    with tempfile.NamedTemporaryFile("w", suffix=".lus") as model:
        model.write(text)
        model.flush()
        if os.environ.get("JUDGE") == "kind2":
            words = ["kind2", "-json", "--timeout", LIMIT, "--lus_main", claim["node"], model.name]
            said = json.loads(subprocess.run(words, capture_output=True, check=False).stdout)
            answers = [own["answer"]["value"] for own in said if own.get("source") == "PropAnnot"]
            return str(answers[0]).replace("falsifiable", "falsified") if answers else "unknown"
        report = lustrum("check", "--node", claim["node"], model.name)
        found = [own["verdict"] for own in report["properties"] if own["name"] == claim["name"]]
        return str(found[0]) if found else f"refused: {report['errors']}"


def expectations(claim: Json, unused: list[Json], cuts: list[Json]) -> list[tuple[list[Json], str]]:
    """What to drop, and the verdict that has to follow."""
    core = claim["cores"][0]
    cases = [(unused, "valid")]
    cases += [([*unused, element], "falsified") for element in core["elements"] if core["minimal"]]
    for cut in cuts:
        cases.append((cut["elements"], "falsified"))
        # With nothing dropped the property is valid already.
        if cut["minimal"] and len(cut["elements"]) > 1:
            cases += [([own for own in cut["elements"] if own != spared], "valid") for spared in cut["elements"]]
    return cases


def confirm(path: str) -> str:
    why = lustrum("why", path)
    if len(why["properties"]) != 1 or "cores" not in why["properties"][0]:
        return "passed over"
    claim, text = why["properties"][0], Path(path).read_text()
    cases = expectations(claim, why["unused"], lustrum("blame", path)["properties"][0].get("cuts", []))
    found = [(verdict(dropping(text, dropped), claim), expected) for dropped, expected in cases]
    others = {own for own, expected in found if own != expected}
    outcome = "WRONG" if others - {"unknown"} else "open" if others or not claim["cores"][0]["minimal"] else "confirmed"
    print(path, outcome, len(cases), *others, sep="\t", flush=True)
    return outcome


def main() -> None:
    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(confirm, sys.argv[1:]))
    print(", ".join(f"{outcomes.count(own)} {own}" for own in sorted(set(outcomes))))
    sys.exit("WRONG" in outcomes)


if __name__ == "__main__":
    main()
