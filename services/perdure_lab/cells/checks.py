"""What a cell's ratings and limits must be."""

from itertools import pairwise

from perdure.errors import Problems
from perdure.v1.lab_cell_pb2 import Cell, CellRatings
from perdure_lab.benches.checks import COLDEST_C, HOTTEST_C, within
from perdure_lab.store.notes import checked_note

_MOST_POINTS = 200


def check_ratings(ratings: CellRatings) -> None:
    problems = Problems()
    within(problems, ratings.capacity_ah, 1e-6, 1e5, "capacity_ah")
    if within(problems, ratings.cutoff_voltage_v, 0.01, 2000, "cutoff_voltage_v"):
        within(problems, ratings.charge_voltage_v, ratings.cutoff_voltage_v + 0.05, 2000, "charge_voltage_v")
    curve = [(point.soc, point.voltage_v) for point in ratings.ocv_curve]
    if curve and problems.require(2 <= len(curve) <= _MOST_POINTS, "ocv_curve", f"needs 2 to {_MOST_POINTS} points"):
        rises = all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(curve))
        problems.require(rises, "ocv_curve", "both its state of charge and its voltage must rise from point to point")
        problems.require(
            curve[0][0] >= 0 and curve[-1][0] <= 1, "ocv_curve", "its states of charge must lie from 0 to 1"
        )
        inside = curve[0][1] >= ratings.cutoff_voltage_v and curve[-1][1] <= ratings.charge_voltage_v
        problems.require(inside, "ocv_curve", "its voltages must lie between the cut-off and the charge voltage")
    problems.raise_any()


def check_cell(cell: Cell) -> None:
    problems, limits, ratings = Problems(), cell.limits, cell.ratings
    checked_note(cell.description, "description")
    for name in ("min_temperature_c", "max_temperature_c", "min_charge_temperature_c"):
        if limits.HasField(name):
            within(problems, getattr(limits, name), COLDEST_C, HOTTEST_C, f"limits.{name}")
        else:
            problems.require("charge" in name, f"limits.{name}", "is required")
    if not problems.violations:
        problems.require(
            limits.min_temperature_c < limits.max_temperature_c, "limits.max_temperature_c", "must be above the lowest"
        )
    if cell.HasField("ratings"):
        with problems.under("ratings"):
            check_ratings(ratings)
        room = "so that a step which ends there is not a breach"
        below = 0 <= limits.min_voltage_v <= ratings.cutoff_voltage_v - 0.005
        above = ratings.charge_voltage_v + 0.005 <= limits.max_voltage_v <= 4000
        problems.require(below, "limits.min_voltage_v", f"must lie from 0 to 5 mV below the cut-off voltage, {room}")
        problems.require(above, "limits.max_voltage_v", f"must lie 5 mV or more above the charge voltage, {room}")
        within(problems, limits.max_charge_current_a, 1e-9, 1e6, "limits.max_charge_current_a")
        within(problems, limits.max_discharge_current_a, 1e-9, 1e6, "limits.max_discharge_current_a")
    problems.raise_any()
