"""What is printed and written of a plan."""

from pathlib import Path

from perdure import Client
from perdure.reports import plans as plan_text
from perdure.v1.statistics_plan_pb2 import LifeTestPlan
from perdure_cli.output import say, show_json, show_table, show_warnings


def deliver_plan(client: Client, plan: LifeTestPlan, report: Path | None, plot: Path | None, *, as_json: bool) -> None:
    if report:
        report.write_bytes(client.statistics.render_plan(plan.name, "html"))
    if plot:
        plot.write_bytes(client.statistics.render_plan(plan.name, "svg"))
    if as_json:
        show_json(plan)
    else:
        _show(plan)


def _show(plan: LifeTestPlan) -> None:
    headline = plan_text.headline(plan)
    say(headline.text)
    say(headline.detail)
    for table in plan_text.tables(plan):
        say(f"\n{table.caption}")
        show_table(table.headers, table.rows)
    say()
    for label, value in plan_text.facts(plan).rows:
        say(f"{label}: {value}")
    show_warnings(plan.warnings)
