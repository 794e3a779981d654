"""Checks the CI recipes of a manual page against their schemas, and runs their commands in the working folder.

recipes.py MANUAL LUSTRUM
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

manual, lustrum = sys.argv[1:]
github, gitlab = re.findall(r"```yaml\n(.*?)```", Path(manual).read_text(), re.DOTALL)
for text, schema in ((github, "github-workflows"), (gitlab, "gitlab-ci")):
    Path("recipe.yml").write_text(text)
    subprocess.run(["check-jsonschema", "--builtin-schema", f"vendor.{schema}", "recipe.yml"], check=True)


def shell(script, **variables):
    path = f"{Path(lustrum).parent}:{os.environ['PATH']}"
    return subprocess.run(["bash", "-ec", script], env={**os.environ, "PATH": path, **variables}).returncode


# The model has a falsified property, so the check fails. What follows it has to run all the same.
workflow = YAML(typ="safe").load(github)
steps = workflow["jobs"]["verify"]["steps"]
check = next(at for at, step in enumerate(steps) if "lustrum check" in step.get("run", ""))
assert [shell(step["run"]) for step in steps[check:] if "run" in step] == [1, 0]
assert all(step["if"] == "always()" for step in steps[check + 1 :])
given = {step["uses"]: step.get("with") for step in steps if "uses" in step}
assert Path(given["actions/cache/save@v5"]["path"], "format").exists()
assert json.loads(Path(given["github/codeql-action/upload-sarif@v4"]["sarif_file"]).read_text())["runs"][0]["results"]
assert (workflow["permissions"]["security-events"], workflow["permissions"]["actions"]) == ("write", "read")

job = YAML(typ="safe").load(gitlab)["verify"]
assert {"if": '$CI_PIPELINE_SOURCE == "merge_request_event"'} in job["rules"]
script = "\n".join(job["script"]).replace("https://proofs.example.com", "''")
for merge_request, read_only in (("7", "true"), ("", "")):
    variables = {"CI_MERGE_REQUEST_ID": merge_request, "CI_NODE_INDEX": "1", "CI_NODE_TOTAL": "1"}
    assert shell(f"trap 'printf %s $LUSTRUM_REMOTE_READ_ONLY >mode' EXIT\n{script}", **variables) == 1
    assert Path("mode").read_text() == read_only
assert "<failure" in Path(job["artifacts"]["reports"]["junit"]).read_text()
