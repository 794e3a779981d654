"""Validates a JUnit file and a SARIF file against the schemas that `.ci/run` puts in `target/schemas`."""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import xmlschema

schemas = Path(__file__).parents[2] / "target/schemas"
junit, sarif = sys.argv[1:]
report = ElementTree.parse(junit)
# GitLab links a case by this attribute. It is the one thing that Jenkins's schema lacks.
for case in report.iter("testcase"):
    del case.attrib["file"]
xmlschema.validate(report, str(schemas / "junit-10.xsd"))
jsonschema.validate(json.loads(Path(sarif).read_text()), json.loads((schemas / "sarif.json").read_text()))
