"""The joint fit's part of an estimate's summary."""

from perdure.v1.estimate_pb2 import Estimate
from perdure_cli import output
from perdure_life.joint import wording


def show_joint(estimate: Estimate) -> None:
    for label, text in wording.model(estimate).rows:
        output.say(f"{label}: {text}")
    tables = [wording.lives(estimate), wording.parameters(estimate)]
    if len(estimate.joint.candidates) > 1:
        tables.append(wording.candidates(estimate, least_weight=0.02))
    if len(estimate.joint.conditions) > 1:
        tables.append(wording.conditions(estimate))
    for table in tables:
        if table.rows:
            output.say(f"\n{table.caption}")
            output.show_table(table.headers, table.rows)
