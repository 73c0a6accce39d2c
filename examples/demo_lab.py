"""`make demo-lab`: plan a two-year test of 32 simulated cells, run it through the lab's engine, and estimate the life.

The estimate knows only the simulated volts and amps. It is then compared with the laws by which the cells really aged.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from perdure import Client
from perdure.errors import PerdureError
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure.specs import read_spec
from perdure.v1.lab_bench_pb2 import CreateBenchRequest
from perdure.v1.lab_campaign_pb2 import CreateCampaignRequest
from perdure.v1.lab_cell_pb2 import CreateCellsRequest
from perdure.v1.lab_record_pb2 import CampaignEventKind
from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
from perdure_cli.estimate_output import show_estimate
from perdure_cli.lab_output import show_event, show_plan
from perdure_cli.output import progress_bar, say
from perdure_cli.suite import services
from perdure_lab.simulator.ageing import Truth

SPECS = Path(__file__).parent / "lab"
REPORT = Path("out", "lab.html")


def run(client: Client) -> bool:
    """Returns whether the hidden truth lies within the estimate's interval."""
    say("== Plan\n")
    with progress_bar("Planning") as progress:
        plan = client.statistics.plan(read_spec(SPECS / "plan.yaml", CreatePlanRequest), progress)
    say(f"{plan.total_cells} cells for {plan.duration_weeks:g} weeks have a {plan.chance:.0%} chance to show the goal.")

    bench = read_spec(SPECS / "bench.yaml", CreateBenchRequest)
    cells = read_spec(SPECS / "cells.yaml", CreateCellsRequest)
    wanted = read_spec(SPECS / "planned-campaign.yaml", CreateCampaignRequest)
    wanted.campaign.plan.name = plan.name
    client.lab.create_bench(bench.bench_id, bench.bench)
    client.lab.create_cells(cells.cell_ids, cells.cell)
    campaign = client.lab.create_campaign(wanted.campaign_id, wanted.campaign)
    say(f"The bench has room for {len(cells.cell_ids)} cells, so the campaign takes them all.")
    show_plan(campaign, connections=False)

    say("\n== Run\n")
    client.lab.start(campaign.name)
    shown = ("STATE_CHANGED", "DEVIATION", "ALARM_RAISED", "ESTIMATE_RENEWED", "END_OF_TEST_MET")
    for event in client.lab.follow_events(campaign.name):
        if (kind := CampaignEventKind.Name(event.kind).removeprefix("CAMPAIGN_EVENT_KIND_")) in shown:
            show_event(event)
        if kind == "ALARM_RAISED":
            raise PerdureError("an alarm holds the campaign")
    tests = list(client.lab.reference_tests(campaign.name))
    readings = sum({test.cell: test.last_sequence for test in tests}.values())
    say(f"\n{len(tests)} tests were reduced from {readings:,} readings.")

    say("\n== Estimate\n")
    inputs = client.estimates.get(client.lab.get_campaign(campaign.name).results.estimate).inputs
    # One look at the finished test, with limits on both sides.
    inputs.joint.skip_back_test, inputs.joint.goal.look, inputs.joint.goal.planned_looks = False, 1, 1
    inputs.confidence = 0.95
    estimate = client.estimates.create(inputs, display_name=f"{campaign.display_name} (simulated)")
    show_estimate(estimate)
    say(f"Report: {client.estimates.write_report(estimate.name, REPORT)}")

    truth = Truth.of(bench.bench.simulation.cell)
    true_years = truth.storage_life_years(plan.belief.eol_fade, plan.belief.use_temp_c, plan.belief.use_soc)
    lower, upper = estimate.joint.verdict.life.at_least_years, estimate.joint.verdict.at_most_years
    agrees = lower <= true_years <= upper
    interval = f"the {2 * estimate.joint.verdict.look_confidence - 1:.0%} interval of {lower:.3g} to {upper:.3g} years"
    say(f"\nThe hidden truth is {true_years:.3g} years, {'within' if agrees else 'OUTSIDE'} {interval}.")
    return agrees


def main() -> None:
    started = time.monotonic()
    # A database of its own, since a server takes up every campaign that it finds.
    with TemporaryDirectory() as home:
        settings = Settings(home=Path(home), database_url=None, host="127.0.0.1", port=0, auth=False, tls=False)
        with Server(settings, services()) as server, Client(server.address, settings=settings) as client:
            agrees = run(client)
    say(f"It took {time.monotonic() - started:.0f} s.")
    raise SystemExit(0 if agrees else 1)


if __name__ == "__main__":
    try:
        main()
    except PerdureError as error:
        raise SystemExit(f"error: {error}") from None
