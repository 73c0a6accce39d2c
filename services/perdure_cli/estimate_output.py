"""The summary of an estimate."""

from perdure.reports import estimate_wording as wording
from perdure.reports.content import Table
from perdure.v1.estimate_pb2 import Estimate
from perdure_cli import output


def show_estimate(estimate: Estimate) -> None:
    headline = wording.headline(estimate)
    output.say(headline.text)
    output.say(headline.detail)
    output.say(f"Method: {estimate.method.title}.")
    if estimate.HasField("ror"):
        _show(wording.ror_conditions(estimate))
        if facts := wording.ror_service(estimate).rows:
            output.say("\n" + "\n".join(f"{label}: {value}" for label, value in facts))
    else:
        from perdure_cli.joint_summary import show_joint

        show_joint(estimate)
    if estimate.predictions:
        _show(wording.predictions(estimate))
    output.say()
    output.show_warnings(estimate.warnings)
    output.say(f"Stored as {estimate.name}")


def _show(table: Table) -> None:
    output.say(f"\n{table.caption}")
    output.show_table(table.headers, table.rows)
