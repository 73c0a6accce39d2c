from pathlib import Path

import numpy as np
import pytest
from google.longrunning.operations_pb2 import WaitOperationRequest

from perdure.errors import InvalidInputError
from perdure.specs import parse_spec, read_spec
from perdure.v1 import life_fit_pb2 as pb
from perdure.v1.common_pb2 import ENERGY_UNIT_J_PER_MOL, ActivationEnergy, OperationMetadata
from perdure.v1.stress_law_pb2 import StressLaw
from perdure.v1.table_pb2 import DataFile, TableOptions

SPEC = """\
display_name: no  # 寿命
table:
  file: {file: lives.csv, decimal: ","}
options:
  distribution: log-logistic
  stresses:
    - stress: temp_c
      law: arrhenius
  use: {temp_c: 298.15 K, humidity_percent: 85%}
  confidence: 95%
  reliability_times: 1e4
"""
EXPECTED = pb.CreateLifeFitRequest(
    display_name="no",
    table=pb.LifeTable(file=DataFile(file_name="lives.csv", content=b"hours\n1\n", options=TableOptions(decimal=","))),
    options=pb.LifeFitOptions(
        distribution=pb.LIFE_DISTRIBUTION_LOG_LOGISTIC,
        stresses=[pb.LifeStress(stress="temp_c", law="arrhenius")],
        use={"temp_c": 25, "humidity_percent": 85},
        confidence=0.95,
        reliability_times=[10000],
    ),
)


@pytest.fixture
def read(tmp_path):
    (tmp_path / "lives.csv").write_bytes(b"hours\n1\n")

    def run(text, message_type=pb.CreateLifeFitRequest):
        (tmp_path / "s.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_spec(tmp_path / "s.yaml", message_type)

    return run


@pytest.mark.parametrize(
    "content",
    [
        SPEC,
        SPEC.encode("utf-16"),
        SPEC.encode("gbk"),
        SPEC.replace("\n", "\r\n"),
        f"```yaml\n{SPEC}```\n",
        SPEC.replace(": ", ":\u00a0"),
        SPEC.replace("display_name", "displayName").replace("reliability_times", "Reliability-Times"),
        SPEC.replace("95%", '"0.95"').replace("log-logistic", "LIFE_DISTRIBUTION_LOG_LOGISTIC"),
        SPEC.replace("      law: arrhenius", "      <<: {law: arrhenius, stress: other}"),
    ],
    ids=range(9),
)
def test_each_form_gives_the_same_request(read, content):
    assert read(content) == EXPECTED


def test_every_problem_is_reported_at_once_with_its_line(read):
    text = (
        "options:\n  confidnce: 0.9\n  distribution: weibul\n  sigma: 0,5\n  use: {temp_c: 3 V}\n  sigma: 1\n"
        "table: {file: absent.csv}\nobservations: {rows: [{count: 1.5}]}\ndisplay_name:\n"
    )
    with pytest.raises(InvalidInputError) as raised:
        read(text)
    lines = str(raised.value).splitlines()
    assert 'options.confidnce: is not a key here; did you mean "confidence"? (s.yaml line 2)' in lines
    for part in (
        'did you mean "weibull"?',
        "holds a comma",
        "options.use[temp_c]",
        "options.sigma: is given twice",
        'cannot read "absent.csv"',
        "observations: cannot stand beside table",
        "observations.rows[0].count",
        "display_name: has no value",
    ):
        assert sum(part in line for line in lines) == 1, part


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("options:\n\tsigma: 1\n", "line 2: a tab stands here"),
        ("options: [1\n", "s.yaml line 2"),
        ("- 1\n", "must be lines that read"),
        ("options:\n  sigma:0.5\n", "must be lines that read"),
        ("options: {sigma: .nan}", "is not a number"),
        ("display_name: a\n---\ndisplay_name: b\n", "another document"),
        ("options: &a {<<: *a}", "nested too deeply"),
        ("options: " + "[" * 2000, "s.yaml"),
    ],
    ids=range(9),
)
def test_a_broken_spec_gets_a_clear_error(read, text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


def test_energies_durations_and_dates_have_short_forms(read):
    law = read("activation_energy: 40 kJ/mol", StressLaw)
    assert law.activation_energy == ActivationEnergy(value=40000, unit=ENERGY_UNIT_J_PER_MOL)
    assert read("timeout: 1.5 h", WaitOperationRequest).timeout.seconds == 5400
    assert read("create_time: 2024-02-01\nattempts: 010", OperationMetadata) == OperationMetadata(
        create_time={"seconds": 1706745600}, attempts=10
    )
    for text, message_type in (
        ("activation_energy: 0.7", StressLaw),
        ("timeout: 90", WaitOperationRequest),
        ("create_time: 01/02/2024", OperationMetadata),
    ):
        with pytest.raises(InvalidInputError, match=text.split(":")[0]):
            read(text, message_type)


def test_a_dictionary_may_hold_paths_and_numpy_numbers(tmp_path):
    (tmp_path / "lives.csv").write_text("hours\n1\n")
    spec = {"table": {"file": Path("lives.csv")}, "options": {"sigma": np.float64(1e-7), "percents_failed": (1, 2)}}
    request = parse_spec(spec, pb.CreateLifeFitRequest, tmp_path)
    assert (request.table.file.file_name, request.options.sigma) == ("lives.csv", 1e-7)
    assert request.options.percents_failed == [1, 2]
