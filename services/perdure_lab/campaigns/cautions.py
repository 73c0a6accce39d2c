"""What is worth knowing before a campaign that has passed its checks is started."""

from collections.abc import Iterator, Mapping

from perdure.models.notice import Notice
from perdure.v1.lab_bench_pb2 import Bench, BenchChamber, BenchChannel
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure_lab.benches.rig import capabilities_of
from perdure_lab.campaigns.placement import lapsed
from perdure_lab.engine.settings import LabSettings
from perdure_lab.protocols.program import DAY_S
from perdure_lab.results.datasets import stresses_of


def used_parts(campaign: Campaign, bench: Bench) -> Mapping[str, BenchChannel | BenchChamber]:
    channels = {channel for group in campaign.groups for channel in group.channels}
    chambers = {group.chamber for group in campaign.groups}
    return {
        **{f"channel {each.id}": each for each in bench.channels if each.id in channels},
        **{f"chamber {each.id}": each for each in bench.chambers if each.id in chambers},
    }


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")


def cautions(campaign: Campaign, bench: Bench, now: float) -> Iterator[Notice]:
    parts = used_parts(campaign, bench)
    if bench.HasField("simulation"):
        yield Notice("SIMULATED_DATA", "The cells and instruments are simulated.")
    elif unknown := [name for name, part in parts.items() if not part.HasField("calibration_due_time")]:
        yield Notice("CALIBRATION_UNKNOWN", f"No calibration date is given for {_some(unknown)}.")
    if lapsing := [name for name, part in parts.items() if lapsed(part, now + campaign.expected_days * DAY_S)]:
        yield Notice("CALIBRATION_RUNS_OUT", f"The calibration of {_some(lapsing)} runs out before the test ends.")
    can = {name: capabilities_of(bench, part) for name, part in parts.items() if isinstance(part, BenchChannel)}
    if unwatched := [name for name, each in can.items() if not each.watchdog]:
        yield Notice(
            "NO_WATCHDOG", f"If the service is killed, {_some(unwatched)} will stay on until another owner takes over."
        )
    if blind := [name for name, each in can.items() if not each.measures_when_off]:
        message = f"No voltage is read on {_some(blind)} while off. A rest that needs the voltage holds 0 A instead."
        yield Notice("NO_VOLTAGE_WHEN_OFF", message)
    settings, used = LabSettings.load(), {part.instrument for part in parts.values()}
    spare_s = settings.lab_lease_s - settings.lab_database_grace_s
    if slow := [
        each.id for each in bench.instruments if each.id in used and each.address and 3 * each.timeout_s > spare_s
    ]:
        message = f"A command to {_some(slow)} may outlast the lease; raise PERDURE_LAB_LEASE_S."
        yield Notice("LEASE_TOO_SHORT", message)
    if in_room := [group.id for group in campaign.groups if not group.chamber]:
        message = f"The groups {_some(in_room)} have no chamber: only a sensor can check their temperature."
        yield Notice("NO_CHAMBER", message)
    core = [group for group in campaign.groups if not group.supplemental]
    named = {name for group in core for name in (*group.stresses, *group.protocol.stresses)}
    if core and (dropped := sorted(named - set(stresses_of(core)[core[0].id]))):
        yield Notice("STRESS_LEFT_OUT", f"Only some groups give {_some(dropped)}, so the dataset leaves it out.")
