"""Specs for the tests of qualification: the examples, changed by field path."""

import re
from functools import cache
from pathlib import Path

import pytest
from google.protobuf import json_format

from perdure.errors import InvalidInputError
from perdure.specs import read_spec
from perdure.v1.qualification_common_pb2 import VERDICT_FAIL, VERDICT_NO_EVIDENCE, VERDICT_PASS
from perdure.v1.qualification_pb2 import QualificationSpec
from perdure.v1.table_pb2 import DataFile

PASS, FAIL, OPEN = VERDICT_PASS, VERDICT_FAIL, VERDICT_NO_EVIDENCE
EXAMPLES = Path(__file__).parents[2] / "examples" / "qualification"
_INSIDE = {}


@cache
def example(name):
    return read_spec(EXAMPLES / f"{name}.yaml", QualificationSpec)


def table(header, rows):
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    return DataFile(file_name="test.csv", content=text.encode())


def changed(spec, changes):
    """A copy. Paths start inside the procedure, or with "/" at the top. None clears, and a slice cuts a list."""
    copy = QualificationSpec()
    copy.CopyFrom(spec)
    for path, value in changes.items():
        *parents, name = re.findall(r"\w+", path)
        message = copy if path.startswith("/") else getattr(copy, copy.WhichOneof("procedure"))
        for parent in parents:
            message = message[int(parent)] if parent.isdigit() else getattr(message, parent)
        if isinstance(value, slice):
            del getattr(message, name)[value.stop :]
        elif isinstance(value, DataFile):
            getattr(message, name).CopyFrom(value)
        else:
            message.ClearField(name)
            json_format.ParseDict({name: value}, message)
    return copy


def outcomes(assessment):
    return {requirement.id: requirement.outcome for requirement in assessment.requirements}


def requirement(assessment, id):
    return next(one for one in assessment.requirements if one.id == id)


def warning(result, code):
    """The messages with that code, joined; empty if there is none."""
    return " ".join(one.message for one in result.warnings if one.code == code)


def problems(client, spec):
    with pytest.raises(InvalidInputError) as caught:
        client.qualifications.assess(spec)
    return {violation.field: violation.description for violation in caught.value.violations}


def edge(id, path, inside, outside, outcome=FAIL, also=None):
    """One requirement, with a value at or just inside its limit and one just outside."""
    return pytest.param(id, (also or {}) | {path: inside}, (also or {}) | {path: outside}, outcome, id=id)


def check_edge(client, base, id, inside, outside, outcome):
    # An example often stands at the limit already, so many edges share their inner side.
    spec = changed(base, inside)
    if (key := spec.SerializeToString(deterministic=True)) not in _INSIDE:
        _INSIDE[key] = outcomes(client.qualifications.assess(spec))
    assert _INSIDE[key][id] == PASS
    beyond = client.qualifications.assess(changed(base, outside))
    assert outcomes(beyond)[id] == outcome
    assert beyond.verdict == FAIL if outcome == FAIL else beyond.verdict != PASS


def check_edges_cover(client, base, edges):
    """The base passes, and no requirement of it lacks an edge."""
    found = outcomes(client.qualifications.assess(base))
    assert found == dict.fromkeys(found, PASS)
    assert found.keys() <= {one.values[0] for one in edges}
