"""The groups of a qualification's plan, each with the template of its procedure."""

from collections.abc import Iterator
from dataclasses import dataclass

from perdure.v1 import qualification_common_pb2 as common
from perdure.v1.lab_campaign_pb2 import CampaignGroup
from perdure.v1.lab_cell_pb2 import CellRatings
from perdure.v1.lab_protocol_pb2 import ReferenceSchedule
from perdure.v1.qualification_pb2 import QualificationPlan
from perdure_lab.protocols.templates.registry import TEMPLATES

_CLIMATE = (common.TEST_KIND_CLIMATE_STORAGE, common.TEST_KIND_TEMPERATURE_CYCLING)
# A procedure without templates of its own gets the plainest that do what the kind says.
_BY_KIND = {
    common.TEST_KIND_STORAGE: "camdi-storage",
    common.TEST_KIND_CYCLING: "camdi-rate-cycle",
    common.TEST_KIND_WINDOW_CYCLING: "camdi-high-voltage",
    common.TEST_KIND_FLOAT: "float-life",
    common.TEST_KIND_PULSE_CYCLING: "tlvt-cycle-life",
}
_BY_PROCEDURE = {
    ("tlvt", common.TEST_KIND_STORAGE): "tlvt-calendar-life",
    ("prompt", common.TEST_KIND_STORAGE): "prompt-storage",
    ("prompt", common.TEST_KIND_CYCLING): "prompt-cycling",
}
_LIRB_BY_CLAUSE = {
    "3.3.2": "lirb-reversible-loss",
    "3.4": "lirb-reversible-loss",
    "3.3.3 (i)": "lirb-storage",
    "3.3.3 (ii)": "lirb-standby",
    "3.9": "lirb-extraction",
}


@dataclass(frozen=True)
class Wanted:
    """A group that still needs its cells. `source` is the id of the plan's group that it comes from."""

    source: str
    group: CampaignGroup
    cells: int


def qualification_groups(plan: QualificationPlan, ratings: CellRatings) -> tuple[list[Wanted], list[str]]:
    """The groups that a bench can run, and the ids of those that it cannot."""
    wanted: list[Wanted] = []
    left_out = []
    for test in (test for test in plan.groups if test.kind not in _CLIMATE):
        template = _BY_PROCEDURE.get((plan.procedure, test.kind)) or _BY_KIND.get(test.kind)
        if template and plan.procedure == "lirb":
            template = _LIRB_BY_CLAUSE.get(test.clause)
        if template:
            wanted += _split(test, _group(plan, test, template, ratings.capacity_ah or test.rated_capacity_ah or 1.0))
        else:
            left_out.append(test.id)
    if stages := [test for test in plan.groups if test.kind in _CLIMATE]:
        wanted.append(Wanted("electronics", _electronics(stages), stages[0].samples))
    return wanted, left_out


def _values(plan: QualificationPlan, test: common.TestGroup, rated_ah: float) -> dict[str, float | None]:
    """Everything that the plan settles, under the names that the templates use."""
    check = test.check_up

    def given(message: common.TestGroup | common.TestGroupCheckUp, name: str, scale: float = 1.0) -> float | None:
        return float(getattr(message, name) * scale) if message.HasField(name) else None  # type: ignore[arg-type]

    window = test.kind == common.TEST_KIND_WINDOW_CYCLING
    return {
        **{name: given(test, name) for name in ("temperature_c", "soc", "power_fraction", "duration_days")},
        "interval_days": given(test, "check_up_interval_days"),
        "cycles": test.cycles or None,
        "interval_cycles": next((cycles for cycles in test.check_up_cycles if cycles), None),
        "load_c_rate": given(test, "discharge_current_a", -1 / rated_ah),
        "cycle_discharge_c_rate": given(test, "discharge_current_a", -1 / rated_ah),
        "cycle_charge_c_rate": given(test, "charge_current_a", 1 / rated_ah),
        "window_voltage_v": given(test, "lower_voltage_v") if window else None,
        "float_voltage_v": given(test, "upper_voltage_v"),
        "discharge_c_rate": given(check, "discharge_current_a", -1 / rated_ah),
        "charge_c_rate": given(check, "charge_current_a", 1 / rated_ah),
        "charge_end_c_rate": given(check, "charge_end_current_a", 1 / rated_ah),
        "resistor_ohm": given(check, "discharge_resistance_ohm"),
        "upper_voltage_v": given(check, "upper_voltage_v"),
        "lower_voltage_v": given(check, "lower_voltage_v"),
        "reference_temperature_c": given(check, "temperature_c"),
        "room_temperature_c": given(check, "temperature_c"),
        "partial_cycles": plan.lirb.partial_cycles or None,
        "recovery_hours": 12 if (plan.procedure, test.clause) == ("prompt", "2.2.2") else None,
    }


def _group(plan: QualificationPlan, test: common.TestGroup, template: str, rated_ah: float) -> CampaignGroup:
    known = TEMPLATES.get(template).parameters
    values = {
        name: value for name, value in _values(plan, test, rated_ah).items() if name in known and value is not None
    }
    group = CampaignGroup(id=test.id, template=template, parameters=values, tolerance_k=test.temperature_tolerance_k)
    for name in ("temperature_c", "humidity_percent"):
        if test.HasField(name):
            setattr(group, name, getattr(test, name))
    if (days := _days(test)[1:]) and not test.cycles:
        group.schedule.CopyFrom(ReferenceSchedule(days=days))
    return group


def _days(test: common.TestGroup) -> list[float]:
    return sorted({0.0, *test.check_up_days, *(extraction.day for extraction in test.extractions)})


def _split(test: common.TestGroup, group: CampaignGroup) -> Iterator[Wanted]:
    """Samples that leave on a given day are a group of their own."""
    if not test.extractions:
        yield Wanted(test.id, group, test.samples)
    days = _days(test)
    for number, extraction in enumerate(test.extractions, 1):
        part = CampaignGroup()
        part.CopyFrom(group)
        part.id = f"{test.id}.{number}"
        taken = {extraction.day, *(day for day in test.check_up_days if day < extraction.day)}
        part.check_ups.extend(sorted(map(days.index, taken)))
        yield Wanted(test.id, part, extraction.samples)


def _electronics(stages: list[common.TestGroup]) -> CampaignGroup:
    """The stages follow each other on the same samples."""
    values = {"storage_hours": 0.0, "cycles": 0.0, "damp_heat_hours": 0.0}
    for stage in stages:
        if stage.kind == common.TEST_KIND_TEMPERATURE_CYCLING:
            values |= {
                "cycles": stage.cycles,
                "cycle_low_c": stage.low_temperature_c,
                "cycle_high_c": stage.temperature_c,
            }
        elif stage.HasField("humidity_percent"):
            values |= {
                "damp_heat_hours": 24 * stage.duration_days,
                "damp_heat_temperature_c": stage.temperature_c,
                "damp_heat_humidity_percent": stage.humidity_percent,
            }
        else:
            values |= {"storage_hours": 24 * stage.duration_days, "storage_temperature_c": stage.temperature_c}
    return CampaignGroup(id="electronics", template="prompt-electronics", parameters=values)
