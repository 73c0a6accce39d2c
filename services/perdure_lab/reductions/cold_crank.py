"""Cold-cranking power, from profiles of three short discharge pulses (TLVT 3.1.3.4 and 4.1.8)."""

from dataclasses import dataclass, replace

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions import sampling
from perdure_lab.reductions.log import CyclerLog
from perdure_lab.reductions.pulses import Pulse, PulseSettings, find_pulses

PULSES = 3
_LONGEST_PULSE_S = 5.0  # nominally 2 s
_LONGEST_REST_S = 30.0  # nominally 10 s


@dataclass(frozen=True)
class ColdCrank:
    """One profile. `power_w` is the lowest of its pulses, or None if one of them hit the voltage limit."""

    pulses: tuple[Pulse, ...]
    power_w: float | None


@dataclass(frozen=True)
class ColdCranks:
    profiles: tuple[ColdCrank, ...]
    notices: tuple[Notice, ...]

    @property
    def power_w(self) -> float | None:
        powers = [profile.power_w for profile in self.profiles if profile.power_w is not None]
        return min(powers) if powers and len(powers) == len(self.profiles) else None


def _rated(pulse: Pulse, min_voltage_v: float, size_factor: float) -> Pulse:
    """Vmin (V_before - Vmin) / R: a cranking pulse starts from the voltage before it, not from the OCV."""
    if pulse.power_w is None:
        return pulse
    headroom_v = max(pulse.rest_voltage_v - min_voltage_v, 0)
    power_w = size_factor * min_voltage_v * headroom_v / pulse.resistance_ohm
    return replace(pulse, ocv_v=pulse.rest_voltage_v, power_w=power_w)


def cold_crank(log: CyclerLog, settings: PulseSettings) -> ColdCranks:
    if settings.min_voltage_v is None:
        raise InvalidInputError("min_voltage_v", "is required: cold-cranking power is the power at that voltage")
    found = find_pulses(log, replace(settings, longest_s=min(settings.longest_s, _LONGEST_PULSE_S)), interval_s=0.1)
    trains: list[list[Pulse]] = []
    for pulse in (each for each in found.pulses if each.discharge):
        if not trains or pulse.start_s - log.time_s[trains[-1][-1].last_row] > _LONGEST_REST_S:
            trains.append([])
        trains[-1].append(_rated(pulse, settings.min_voltage_v, settings.size_factor))
    profiles = []
    for train in (each for each in trains if len(each) == PULSES):
        powers = [pulse.power_w for pulse in train if pulse.power_w is not None]
        profiles.append(ColdCrank(tuple(train), min(powers) if len(powers) == PULSES else None))
    if not profiles:
        message = f"The log has no three discharge pulses of up to {_LONGEST_PULSE_S:g} s with short rests between."
        return ColdCranks((), (Notice("NO_COLD_CRANK", message),))
    rests = [(each.pulses[i].last_row, each.pulses[i + 1].first_row) for each in profiles for i in range(PULSES - 1)]
    notices = [notice for notice in found.notices if notice.code != "OCV_NOT_RELAXED"]
    return ColdCranks(tuple(profiles), (*notices, *sampling.check_intervals(log, rests, 1.0, "between the pulses")))
