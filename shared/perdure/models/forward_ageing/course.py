"""The loss of capacity and rise of resistance under a day of use that repeats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from perdure.errors import InvalidInputError, Problems
from perdure.models.constants import DAYS_PER_YEAR
from perdure.models.forward_ageing.coefficients import Coefficients, Cycling, Grid, UsePhase, VoltageLine
from perdure.models.laws.solve import bisect
from perdure.models.notice import Notice

MOST_PHASES = 1000
HORIZON_DAYS = 1000 * DAYS_PER_YEAR


@dataclass(frozen=True)
class Wear:
    """A term k x^z whose k changes from phase to phase. Each phase goes on from the state that the last one left, so
    the doses k^(1/z) x add up, and their order does not matter."""

    daily_doses: Sequence[float]
    exponent: float

    @cached_property
    def daily_dose(self) -> float:
        return sum(self.daily_doses)

    def after(self, days: float) -> float:
        return float((self.daily_dose * days) ** self.exponent)

    @property
    def shares(self) -> list[float]:
        return [dose / (self.daily_dose or 1) for dose in self.daily_doses]


class Course:
    def __init__(self, coefficients: Coefficients, phases: Sequence[UsePhase]) -> None:
        problems = Problems()
        coefficients.check(problems)
        if problems.require(0 < len(phases) <= MOST_PHASES, "phases", f"give from 1 to {MOST_PHASES} phases of a day"):
            for i, phase in enumerate(phases):
                phase.check(problems, f"phases[{i}]")
        problems.raise_any()
        self._coefficients = coefficients
        self._phases = phases
        self._clamped = False
        self.hours_per_day = _hours(phases)
        self.charge_ah_per_day = sum(phase.charge_ah_per_day for phase in phases)
        time = [hours / 24 / (coefficients.time_unit_days or 1) for hours in self.hours_per_day]
        charge = [phase.charge_ah_per_day * coefficients.throughput_per_charge for phase in phases]
        self.calendar_fade = self._wear(coefficients.capacity_calendar, time, coefficients.time_exponent)
        self.calendar_rise = self._wear(coefficients.resistance_calendar, time, coefficients.time_exponent)
        self.cycling_fade = self._wear(coefficients.capacity_cycling, charge, 0.5)
        self.cycling_rise = self._wear(coefficients.resistance_cycling, charge, 1)

    def _wear(self, coefficient: VoltageLine | Grid | Cycling | None, amounts: list[float], exponent: float) -> Wear:
        problems, doses = Problems(), []
        for i, (phase, amount) in enumerate(zip(self._phases, amounts, strict=True)):
            with problems.under(f"phases[{i}]"):
                value = coefficient.at(phase) if coefficient else 0
                if value > 1000:
                    raise InvalidInputError("", f"a coefficient comes to {value:.3g} here; check the coefficients")
                self._clamped |= value < 0
                doses.append(max(value, 0) ** (1 / exponent) * amount)
        problems.raise_any()
        return Wear(doses, exponent)

    def fade(self, days: float) -> float:
        return self.calendar_fade.after(days) + self.cycling_fade.after(days)

    def rise(self, days: float) -> float:
        return self.calendar_rise.after(days) + self.cycling_rise.after(days)

    def life_days(self, eol_fade: float, eol_rise: float | None) -> float | None:
        """When the first limit is met; None if neither is within the horizon."""

        def margin(days: float) -> float:
            return max(self.fade(days) - eol_fade, -1 if eol_rise is None else self.rise(days) - eol_rise)

        return bisect(margin, 0, HORIZON_DAYS) if margin(HORIZON_DAYS) >= 0 else None

    def notices(self, days: float) -> Iterator[Notice]:
        known = self._coefficients
        if known.caution:
            yield Notice("PARAMETER_SET_CAUTION", known.caution)
        if self._clamped:
            yield Notice("NEGATIVE_COEFFICIENT", "A coefficient is negative in a phase, and was taken as 0 there.")
        calendars = [found for found in (known.capacity_calendar, known.resistance_calendar) if found]
        if any(isinstance(grid, Grid) and not grid.covers(phase) for grid in calendars for phase in self._phases):
            yield Notice("EXTRAPOLATION", "A phase lies outside the table's temperatures or states of charge.")
        steady = [line for line in calendars if isinstance(line, VoltageLine) and not line.activation_temperature_k]
        if steady and len({phase.temperature_c for phase in self._phases} - {None}) > 1:
            yield Notice("STRESS_IGNORED", "A calendar coefficient has no activation energy, and ignores temperature.")
        if self.charge_ah_per_day and not (known.capacity_cycling and known.resistance_cycling):
            yield Notice(
                "CYCLING_IGNORED", "The cell cycles, but a cycling coefficient is missing; that ageing is left out."
            )
        if self.fade(days) > 0.3:
            yield Notice("BEYOND_END_OF_LIFE", "Over 30% of capacity is lost. Real cells may fall off a knee by then.")


def _hours(phases: Sequence[UsePhase]) -> list[float]:
    open_ended = [i for i, phase in enumerate(phases) if phase.hours_per_day is None]
    if open_ended[1:]:
        raise InvalidInputError(f"phases[{open_ended[1]}].hours_per_day", "only one phase may take the rest of the day")
    rest = 24 - sum(phase.hours_per_day or 0 for phase in phases)
    if rest < -1e-9 or (rest > 1e-6 and not open_ended):
        advice = "they must make 24, or one may leave out its hours and take the rest"
        raise InvalidInputError("phases", f"they take {24 - rest:g} hours of each day; {advice}")
    return [max(rest, 0) if phase.hours_per_day is None else phase.hours_per_day for phase in phases]
