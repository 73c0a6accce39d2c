"""The charger's test (3.6)."""

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.tables import read_data_file
from perdure.v1 import qualification_lirb_pb2 as pb
from perdure.v1.qualification_common_pb2 import QualificationSeries
from perdure.v1.table_pb2 import DataFile
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.columns import quantity
from perdure_life.qualification.fields import given
from perdure_life.qualification.lirb.rules import initial_capacity_mah
from perdure_life.qualification.workspace import Workspace

_KEPT_READINGS = 500


def read_log(log: DataFile, work: Workspace) -> tuple[Floats, Floats, Floats]:
    """Minutes from the first reading, mA and V."""
    table = work.ask(read_data_file, log)
    clock = table.require("minutes", "seconds", "hours", "time")
    minutes = quantity(clock, "min")
    current, voltage = quantity(table.require("current"), "mA"), quantity(table.require("voltage"), "V")
    if len(table) < 2:
        raise table.error("a charge needs at least two readings")
    clock.refuse(np.diff(minutes, prepend=-np.inf) <= 0, "must be later than the row before")
    work.pass_on(table.notices, table.file_name)
    return minutes - minutes[0], current, voltage


def judge(spec: pb.LirbSpec, work: Workspace, checks: Checklist) -> pb.LirbChargeResult | None:
    charger, result = spec.charger, None
    readings = gap = peak = last = None
    if charger.HasField("log"):
        minutes, current, voltage = read_log(charger.log, work)
        readings, gap, peak = minutes.size, float(np.diff(minutes).max()), float(voltage.max())
        last = float(current[-1])
        kept = np.unique(np.linspace(0, readings - 1, _KEPT_READINGS).round().astype(int))
        result = pb.LirbChargeResult(
            charge_mah=float(np.trapezoid(current, minutes)) / 60,
            minutes=minutes[-1],
            current=QualificationSeries(times=minutes[kept], values=current[kept]),
            voltage=QualificationSeries(times=minutes[kept], values=voltage[kept]),
        )
        work.follow("3.6.2", "The charge applied is the trapezoidal integral of the logged current.")
    tolerance, accuracy = given(charger, "voltage_tolerance_v"), given(charger, "sense_resistor_accuracy_percent")
    declared = tolerance is not None and charger.HasField("end_current_ma")
    checks.met(
        "charger.declared", "3.6.1", "Charger: current, voltage, tolerance and end current are stated", declared or None
    )
    highest = None if tolerance is None else charger.charge_voltage_v + tolerance
    checks.limit(
        "charger.voltage", "3.6.1", "Charger: highest voltage, against its tolerance", peak, AT_MOST, highest, "V"
    )
    checks.limit(
        "charger.sense_resistor", "3.6.2", "Charger: accuracy of the sense resistor", accuracy, AT_MOST, 1, "%"
    )
    checks.limit("charger.readings", "3.6.2", "Charger: readings logged", readings, AT_LEAST, 50)
    checks.limit("charger.interval", "3.6.2", "Charger: longest time between readings", gap, AT_MOST, 1, "min")
    ended = given(charger, "end_current_ma")
    title = "Charger: last logged current, against the end current plus 10%"
    checks.limit("charger.end", "3.6.2", title, last, AT_MOST, ended and 1.1 * ended, "mA")
    applied, capacity = result and result.charge_mah, charger.battery_capacity_mah or initial_capacity_mah(spec)
    checks.limit(
        "charger.charge", "3.6.2", "Charger: charge applied, against the capacity", applied, AT_LEAST, capacity, "mAh"
    )
    checks.recorded(
        "charger.indication", "3.6.2", "Charger: a charge and its end are shown distinctly", charger.indication
    )
    return result
