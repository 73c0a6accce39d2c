"""Whether a regime suits a cell, a channel and a chamber. Each function gives the reasons why not."""

from collections.abc import Iterator

from perdure.v1.lab_bench_pb2 import BenchChamber, BenchChannel
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.drivers.interface import Capabilities, Mode, SetPoint
from perdure_lab.protocols.program import Drive, Leaf, Move, Schedule, leaves
from perdure_lab.protocols.regime import Regime

# Readings scatter, so a step right at a limit would breach it.
_HEADROOM = 0.99


def steps_of(regime: Regime) -> Iterator[tuple[str, Leaf]]:
    for phase, program in regime.programs().items():
        for leaf in leaves(program):
            yield f'"{leaf.label}" in the {phase} steps', leaf


def _peak_currents_a(step: Drive, cell: Cell) -> tuple[float, float]:
    """The most that the step charges and discharges with, if it gets what it asks for."""
    action, ratings = step.action, cell.ratings
    if not isinstance(action, SetPoint) or not action.value:
        return 0.0, 0.0
    if action.mode is Mode.VOLTAGE:
        return action.max_current_a, 0.0
    if action.mode is Mode.RESISTANCE:
        return 0.0, ratings.charge_voltage_v / action.value
    peak_a = abs(action.value) / (ratings.cutoff_voltage_v if action.mode is Mode.POWER else 1)
    return (peak_a, peak_a) if step.balances else (peak_a, 0.0) if action.value > 0 else (0.0, peak_a)


def cell_problems(regime: Regime, cell: Cell) -> Iterator[str]:
    limits, ratings, tolerance_k = cell.limits, cell.ratings, regime.group.tolerance_k
    for where, step in steps_of(regime):
        if isinstance(step, Move):
            if (
                not limits.min_temperature_c + tolerance_k
                <= step.temperature_c
                <= limits.max_temperature_c - tolerance_k
            ):
                span = f"{limits.min_temperature_c:g} to {limits.max_temperature_c:g} °C"
                yield f"{where} goes to {step.temperature_c:g} ± {tolerance_k:g} °C, outside the cell's {span}"
        elif isinstance(step, Drive) and isinstance(action := step.action, SetPoint):
            most = (limits.max_charge_current_a, limits.max_discharge_current_a)
            for word, peak_a, limit_a in zip(
                ("charges", "discharges"), _peak_currents_a(step, cell), most, strict=True
            ):
                if peak_a and (most_a := max(peak_a, action.max_current_a)) > _HEADROOM * limit_a:
                    yield f"{where} {word} with up to {most_a:.4g} A; the cell's limit is {limit_a:g} A, less 1%"
            voltages = [step.above_v, step.below_v, *([action.value] if action.mode is Mode.VOLTAGE else [])]
            for voltage_v in (value for value in voltages if abs(value) != float("inf")):
                if not ratings.cutoff_voltage_v <= voltage_v <= ratings.charge_voltage_v:
                    window = f"{ratings.cutoff_voltage_v:g} to {ratings.charge_voltage_v:g} V"
                    yield f"{where} goes to {voltage_v:g} V, outside the cell's {window}"
    yield from _cold_charges(regime, cell)


def _cold_charges(regime: Regime, cell: Cell) -> Iterator[str]:
    if not cell.limits.HasField("min_charge_temperature_c") or not regime.group.HasField("temperature_c"):
        return
    lowest_c, after_test_c = cell.limits.min_charge_temperature_c, regime.group.temperature_c
    for phase, program in regime.programs().items():
        # The preparation runs wherever the reference test left the chamber.
        now_c = after_test_c if "preparation" in phase else regime.group.temperature_c
        before: Leaf | None = None
        for step in leaves(program):
            if isinstance(step, Move):
                now_c = step.temperature_c
            elif isinstance(step, Drive) and now_c < lowest_c and _charges(step, before, cell):
                yield f'"{step.label}" in the {phase} steps charges at {now_c:g} °C, below the cell\'s {lowest_c:g} °C'
            before = step
        after_test_c = now_c if phase == "reference test" else after_test_c


def _charges(step: Drive, before: Leaf | None, cell: Cell) -> bool:
    """A voltage step does, unless it is the taper of a discharge."""
    held_v = step.action.value if isinstance(step.action, SetPoint) and step.action.mode is Mode.VOLTAGE else None
    return bool(_peak_currents_a(step, cell)[0]) and not (isinstance(before, Drive) and before.below_v == held_v)


def channel_problems(regime: Regime, cell: Cell, channel: BenchChannel, can: Capabilities) -> Iterator[str]:
    ratings = cell.ratings
    if ratings.cutoff_voltage_v < channel.min_voltage_v or ratings.charge_voltage_v > channel.max_voltage_v:
        yield f"its {channel.min_voltage_v:g} to {channel.max_voltage_v:g} V do not cover the cell's voltages"
    for where, step in steps_of(regime):
        if not isinstance(step, Drive):
            continue
        if isinstance(step.action, Schedule) and not can.schedules:
            yield f"its driver runs no named schedules, which {where} needs"
        if isinstance(step.action, SetPoint) and step.action.mode not in can.modes:
            offer = "it runs only named schedules" if not can.modes else f"it holds {' and '.join(sorted(can.modes))}"
            yield f"its driver cannot hold a {step.action.mode}, which {where} needs; {offer}"
        if (
            step.action is None
            and not can.measures_when_off
            and (step.measures or step.below_v > 0 or step.drift_v_per_h > 0)
        ):
            yield f"its driver cannot measure on open circuit, which {where} needs"
        if step.duration_s < can.min_step_s:
            yield f"its driver cannot time less than {can.min_step_s:g} s, which {where} needs"
        peak_a = max(_peak_currents_a(step, cell))
        if peak_a > channel.max_current_a:
            yield f"{where} draws up to {peak_a:.4g} A, above its {channel.max_current_a:g} A"
        elif 0 < channel.max_power_w < peak_a * ratings.charge_voltage_v:
            yield f"{where} takes up to {peak_a * ratings.charge_voltage_v:.4g} W, above its {channel.max_power_w:g} W"


def chamber_problems(regime: Regime, chamber: BenchChamber) -> Iterator[str]:
    for where, step in steps_of(regime):
        if isinstance(step, Move):
            if not chamber.min_temperature_c <= step.temperature_c <= chamber.max_temperature_c:
                yield f"{where} is outside its {chamber.min_temperature_c:g} to {chamber.max_temperature_c:g} °C"
            if step.humidity_percent is not None and not chamber.controls_humidity:
                yield f"it does not control humidity, which {where} needs"
