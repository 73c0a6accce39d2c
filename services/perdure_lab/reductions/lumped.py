"""The lumped-parameter battery model, fitted to each pulse profile (TLVT 4.1.4).

    V = OCV - OCV' ∫I dt - Ro I - Rp Ip,    dIp/dt = (I - Ip) / τ,    with I positive on discharge.

For a given τ the model is linear in the other four; τ is the one that leaves the least residual.
"""

from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions import sampling
from perdure_lab.reductions.log import SECONDS_PER_HOUR, CyclerLog, Floats
from perdure_lab.reductions.pulses import Pulse, Pulses

MOST_PROFILES = 500
_MOST_SAMPLES = 600
_LEAST_SAMPLES = 8
_LONGEST_REST_S = 120.0  # between the pulses of one profile
_GOOD_FIT = 0.995


@dataclass(frozen=True)
class LumpedFit:
    first_row: int
    last_row: int
    removed_ah: float
    temperature_c: float | None
    ocv_v: float
    ocv_slope_v_per_ah: float
    ohmic_resistance_ohm: float
    polarisation_resistance_ohm: float
    time_constant_s: float
    r_squared: float

    @property
    def resistance_ohm(self) -> float:
        return self.ohmic_resistance_ohm + self.polarisation_resistance_ohm


@dataclass(frozen=True)
class LumpedFits:
    fits: tuple[LumpedFit, ...]
    notices: tuple[Notice, ...]


def _profiles(log: CyclerLog, pulses: tuple[Pulse, ...]) -> list[list[Pulse]]:
    """A discharge pulse, with the regen pulse that follows it after one short rest."""
    profiles: list[list[Pulse]] = []
    for pulse in pulses:
        if pulse.discharge:
            profiles.append([pulse])
        elif profiles and len(profiles[-1]) == 1:
            gap_s = pulse.start_s - log.time_s[profiles[-1][0].last_row]
            if gap_s <= min(_LONGEST_REST_S, pulse.rest_before_s + 1e-3):
                profiles[-1].append(pulse)
    return profiles


def _samples(log: CyclerLog, profile: list[Pulse]) -> tuple[Floats, Floats, Floats, Floats]:
    """The intervals, the discharge current at the start and end of each, and the voltages."""
    first, last = profile[0].first_row, profile[-1].last_row
    if len(profile) == 1:  # the relaxation after a lone pulse is what tells τ from the OCV's slope
        end = int(np.searchsorted(log.time_s, log.time_s[last] + 40, side="right"))
        loaded = np.flatnonzero(np.abs(log.current_a[last + 1 : end]) > 0.02 * abs(profile[0].current_a))
        last = last + int(loaded[0]) if loaded.size else end - 1
    edges = [row for p in profile for row in (p.first_row, p.first_row + 1, p.last_row, min(p.last_row + 1, last))]
    rows = np.union1d(np.arange(first, last + 1, (last - first) // _MOST_SAMPLES + 1), edges)
    time_s, current_a = log.time_s[rows].copy(), -log.current_a[rows]
    time_s[0] = profile[0].start_s
    # The current steps at the start of the interval that holds an edge; elsewhere it is linear between samples.
    stepped = np.isin(rows[:-1], [row for p in profile for row in (p.first_row, p.last_row)])
    return np.diff(time_s), np.where(stepped, current_a[1:], current_a[:-1]), current_a, log.voltage_v[rows]


def _polarisation_currents(intervals_s: Floats, start_a: Floats, end_a: Floats, taus_s: Floats) -> Floats:
    """Ip at each sample, for each τ: exact for a current that is linear within each interval."""
    x = np.maximum(intervals_s[:, None] / taus_s, 1e-12)
    decay, mean_decay = np.exp(-x), -np.expm1(-x) / x
    drive = (1 - mean_decay) * end_a[:, None] + (mean_decay - decay) * start_a[:, None]
    currents = np.zeros((len(x) + 1, len(taus_s)))
    for index in range(len(x)):
        currents[index + 1] = drive[index] + decay[index] * currents[index]
    return currents


def _fit(log: CyclerLog, profile: list[Pulse]) -> LumpedFit | None:
    intervals_s, start_a, current_a, voltage_v = _samples(log, profile)
    if len(voltage_v) < _LEAST_SAMPLES or np.ptp(voltage_v) < 1e-9:
        return None
    removed_ah = np.concatenate(([0], np.cumsum(intervals_s * (start_a + current_a[1:]) / 2))) / SECONDS_PER_HOUR
    fixed = np.column_stack((np.ones(len(voltage_v)), -removed_ah, -current_a))
    basis = np.linalg.qr(fixed).Q
    left_v = voltage_v - basis @ (basis.T @ voltage_v)
    low, high = profile[0].duration_s / 100, 2 * intervals_s.sum()
    for _ in range(3):
        taus_s = np.geomspace(low, high, 41)
        candidates = _polarisation_currents(intervals_s, start_a, current_a[1:], taus_s)
        left = candidates - basis @ (basis.T @ candidates)
        best = int(np.argmax((left_v @ left) ** 2 / np.maximum((left**2).sum(axis=0), 1e-300)))
        low, high = taus_s[max(best - 1, 0)], taus_s[min(best + 1, 40)]
    design = np.column_stack((fixed, -candidates[:, best]))
    parameters = np.linalg.lstsq(design, voltage_v)[0]
    unexplained = float(np.sum((voltage_v - design @ parameters) ** 2) / np.sum((voltage_v - voltage_v.mean()) ** 2))
    ocv_v, slope, ohmic, polarisation = map(float, parameters)
    pulse = profile[0]
    where = (pulse.first_row, profile[-1].last_row, pulse.removed_ah, pulse.temperature_c)
    return LumpedFit(*where, ocv_v, slope, ohmic, polarisation, float(taus_s[best]), 1 - unexplained)


def fit_lumped(log: CyclerLog, pulses: Pulses) -> LumpedFits:
    """Fit every profile among `pulses`, which `find_pulses` found in `log`."""
    profiles = _profiles(log, pulses.pulses)
    if len(profiles) > MOST_PROFILES:
        raise InvalidInputError("rows", f"hold {len(profiles):,} pulse profiles; take {MOST_PROFILES} at most")
    fits = [fit for profile in profiles if (fit := _fit(log, profile))]
    notices = [notice for notice in pulses.notices if notice.code in ("NO_PULSES", "TEMPERATURE_NOT_LOGGED")]
    if missed := len(profiles) - len(fits):
        notices.append(Notice("TOO_FEW_SAMPLES", f"{missed} profiles have too few samples to fit five parameters."))
    if poor := sum(
        fit.r_squared < _GOOD_FIT or min(fit.ohmic_resistance_ohm, fit.polarisation_resistance_ohm) < 0 for fit in fits
    ):
        notices.append(
            Notice("POOR_FIT", f"{poor} of {len(fits)} fits have r² below {_GOOD_FIT} or a negative resistance.")
        )
    notices += sampling.check_intervals(log, [(fit.first_row + 1, fit.last_row) for fit in fits], 1.0, "in a profile")
    return LumpedFits(tuple(fits), tuple(notices))
