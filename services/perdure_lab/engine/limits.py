"""The check of every reading against a cell's limits, whatever the protocol says."""

from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.drivers.interface import Limits, SetPoint
from perdure_lab.protocols.program import MARGIN_V, resting

# Below this share of the larger current limit, a reading is the instrument's own offset.
_NOISE_SHARE = 0.01


class CellLimits:
    def __init__(self, cell: Cell) -> None:
        limits = cell.limits
        self.for_instrument = Limits(
            limits.min_voltage_v,
            limits.max_voltage_v,
            limits.max_charge_current_a,
            limits.max_discharge_current_a,
            limits.max_temperature_c,
        )
        self.resting = resting(cell)
        self.min_c, self.max_c = limits.min_temperature_c, limits.max_temperature_c
        self.min_charge_c = limits.min_charge_temperature_c if limits.HasField("min_charge_temperature_c") else None
        self.noise_a = _NOISE_SHARE * max(limits.max_charge_current_a, limits.max_discharge_current_a)

    def admitting(self, set_point: SetPoint, voltage_v: float | None) -> SetPoint:
        """Widen the compliance to take in the cell's voltage, or a source would drive it back with all its range."""
        if voltage_v is None or set_point.min_voltage_v <= voltage_v <= set_point.max_voltage_v:
            return set_point
        low_v = max(min(set_point.min_voltage_v, voltage_v - MARGIN_V), self.for_instrument.min_voltage_v)
        high_v = min(max(set_point.max_voltage_v, voltage_v + MARGIN_V), self.for_instrument.max_voltage_v)
        return set_point._replace(min_voltage_v=low_v, max_voltage_v=high_v)

    def electrical_breach(self, voltage_v: float | None, current_a: float, temperature_c: float | None) -> str | None:
        min_v, max_v, max_charge_a, max_discharge_a, _ = self.for_instrument
        if voltage_v is not None and not min_v <= voltage_v <= max_v:
            return f"{voltage_v:.4g} V is outside {min_v:g} to {max_v:g} V"
        if not -max_discharge_a <= current_a <= max_charge_a:
            return f"{current_a:.4g} A is outside {-max_discharge_a:g} to {max_charge_a:g} A"
        if self.min_charge_c is None or temperature_c is None:
            return None
        if current_a > self.noise_a and temperature_c < self.min_charge_c:
            return f"it is being charged at {temperature_c:.1f} °C, below {self.min_charge_c:g} °C"
        return None

    def thermal_breach(self, temperature_c: float | None) -> str | None:
        if temperature_c is not None and not self.min_c <= temperature_c <= self.max_c:
            return f"{temperature_c:.1f} °C is outside {self.min_c:g} to {self.max_c:g} °C"
        return None
