"""Validates a JUnit file and a SARIF file against the schemas that `.ci/run` puts in `target/schemas`."""

import json
import sys
from pathlib import Path

import jsonschema
import xmlschema

schemas = Path(__file__).parents[2] / "target/schemas"
junit, sarif = sys.argv[1:]
xmlschema.validate(junit, str(schemas / "junit-10.xsd"))
jsonschema.validate(json.loads(Path(sarif).read_text()), json.loads((schemas / "sarif.json").read_text()))
