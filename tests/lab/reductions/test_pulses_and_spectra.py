"""Pulses, the lumped model, cranking, temperature and impedance, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from examples.make_cycler_exports import Cell
from perdure.errors import InvalidInputError
from perdure_lab.reductions.cold_crank import cold_crank
from perdure_lab.reductions.impedance import reduce_spectrum, stand_out
from perdure_lab.reductions.log import Spectrum
from perdure_lab.reductions.lumped import fit_lumped
from perdure_lab.reductions.pulses import PulseSettings, find_pulses
from perdure_lab.reductions.temperature import at_reference, temperature_coefficient_k
from tests.support.cycler_files import codes, log_of

LIMITS = PulseSettings(area_cm2=800, min_voltage_v=3, max_voltage_v=4.5)


def resistance_ohm(seconds):
    """Ro, the RC pair, and the fall of the OCV, which is 0.4 V for each Ah."""
    return 0.03 + 0.015 * (1 - math.exp(-seconds / 8)) + 0.4 * seconds / 3600


def hppc(every_s=1.0, lengths_s=(10, 10, 10)):
    cell = Cell(soc=0.9)
    for length_s in lengths_s:
        cell.run(0, 3600, every_s=60)
        for current_a, seconds in ((-10, length_s), (0, 40), (7.5, 10)):
            cell.run(current_a, seconds, every_s=every_s)
        cell.run(-2, to_soc=round(cell.soc, 1) - 0.1)
    return cell


@pytest.mark.parametrize("steps", [True, False])
def test_resistance_asi_and_power_follow_the_usabc_equations(steps):
    found = find_pulses(log_of(hppc(), steps=steps), LIMITS)
    discharge, regen = found.pulses[2:4]
    assert ([pulse.discharge for pulse in found.pulses], found.notices) == ([True, False] * 3, ())
    assert (discharge.resistance_ohm, discharge.removed_ah) == pytest.approx((resistance_ohm(10), 0.2), rel=1e-4)
    assert discharge.asi_ohm_cm2 == pytest.approx(800 * resistance_ohm(10), rel=1e-4)
    assert discharge.power_w == pytest.approx(3 * (4.04 - 3) / resistance_ohm(10), rel=1e-4)
    # The regen pulse starts from the OCV after the discharge pulse's charge, not from the voltage after 40 s.
    ocv_v = 4.04 - 0.4 * 100 / 3600
    assert regen.ocv_v == pytest.approx(ocv_v, abs=1e-6) != regen.rest_voltage_v
    assert regen.power_w == pytest.approx(4.5 * (4.5 - ocv_v) / regen.resistance_ohm, rel=1e-5)


def test_a_pulse_can_be_read_at_a_designated_time():
    pulse = find_pulses(log_of(hppc()), PulseSettings(at_s=2)).pulses[0]
    assert pulse.resistance_ohm == pytest.approx(resistance_ohm(2), rel=1e-5)


def test_pulses_that_hit_a_limit_are_flagged_and_get_no_power():
    log = log_of(hppc())
    found = find_pulses(log, replace(LIMITS, min_voltage_v=3.6))
    assert [(p.limit, p.power_w is None) for p in found.pulses[::2]] == [("", False), ("", False), ("voltage", True)]
    assert codes(found) == {"PULSE_LIMITED"}
    log.current_a[found.pulses[0].last_row] *= 0.9
    assert find_pulses(log).pulses[0].limit == "tapered"
    assert [pulse.limit for pulse in find_pulses(log_of(hppc(lengths_s=(10, 10, 4)))).pulses[::2]] == ["", "", "short"]


def test_table_e1_asks_for_a_sample_every_second():
    assert codes(find_pulses(log_of(hppc(every_s=5)))) == {"SAMPLING_TOO_SLOW"}


@pytest.mark.parametrize("sample_at_start", [True, False])
def test_the_lumped_fit_recovers_the_cells_parameters(sample_at_start):
    cell = hppc()
    cell.samples = [each for each in cell.samples if sample_at_start or each.step_time_s]
    found = fit_lumped(log := log_of(cell), find_pulses(log))
    fit = found.fits[1]
    assert (len(found.fits), found.notices, fit.r_squared) == (3, (), pytest.approx(1, abs=1e-8))
    assert (fit.ocv_v, fit.ohmic_resistance_ohm, fit.polarisation_resistance_ohm) == pytest.approx(
        (4.04, 0.03, 0.015), rel=1e-3
    )
    assert (fit.time_constant_s, fit.ocv_slope_v_per_ah) == pytest.approx((8, 0.4), rel=5e-3)


def test_cold_cranking_power_is_the_lowest_of_three_pulses():
    cell = Cell(soc=0.6)
    cell.run(0, 3600, every_s=60)
    for _ in range(3):
        cell.run(-15, 2, every_s=0.1)
        cell.run(0, 10, every_s=1)
    ends = [a.voltage_v for a, b in zip(cell.samples, cell.samples[1:], strict=False) if a.step != b.step]
    powers = [
        40 * 2.5 * (before - 2.5) / ((before - after) / 15) for before, after in zip(ends[::2], ends[1::2], strict=True)
    ]
    found = cold_crank(log_of(cell), PulseSettings(min_voltage_v=2.5, size_factor=40))
    assert ([pulse.power_w for pulse in found.profiles[0].pulses], found.notices) == (pytest.approx(powers), ())
    assert found.power_w == pytest.approx(min(powers))
    assert cold_crank(log_of(cell), PulseSettings(min_voltage_v=3.37)).power_w is None


def test_two_temperatures_give_the_asi_at_the_reference_by_tlvt_4_1_3():
    def asi(temperature_c):
        return 28 * math.exp(2500 * (1 / (temperature_c + 273.15) - 1 / 303.15))

    coefficient_k = temperature_coefficient_k(asi(31.2), 31.2, asi(55), 55)
    assert (coefficient_k, at_reference(asi(31.2), 31.2, coefficient_k)) == pytest.approx((2500, 28))
    with pytest.raises(InvalidInputError, match="1 K apart"):
        temperature_coefficient_k(28, 30, 27, 30.2)


def randles(inductance_h, warburg, lowest_hz=0.01):
    frequency_hz = np.geomspace(1e5, lowest_hz, 141)
    s = 2j * np.pi * frequency_hz
    impedance = 0.02 + s * inductance_h + 0.01 / (1 + s / (2 * np.pi * 100)) + warburg / np.sqrt(s)
    return reduce_spectrum(Spectrum(frequency_hz, impedance.real, impedance.imag))


@pytest.mark.parametrize(("inductance_h", "warburg"), [(0, 0), (1e-9, 0.001), (0, 0.003)])
def test_a_randles_spectrum_gives_its_resistances(inductance_h, warburg):
    found = randles(inductance_h, warburg)
    assert (found.series_resistance_ohm, found.crosses_axis) == (pytest.approx(0.02, rel=2e-3), inductance_h > 0)
    assert (found.arc_resistance_ohm, found.apex_frequency_hz) == pytest.approx((0.01, 100), rel=0.07)


def test_an_arc_whose_foot_was_not_measured_is_completed_by_symmetry():
    found = randles(0, 0, lowest_hz=40)
    assert (found.arc_resistance_ohm, found.arc_extrapolated) == (pytest.approx(0.01, rel=2e-3), True)
    assert randles(0, 0, lowest_hz=200).arc_resistance_ohm is None


def test_only_a_cell_that_differs_greatly_stands_out():
    assert stand_out([20.0, 20.1, 19.9, None, 26.0, 20.6]) == [False, False, False, False, True, False]
    assert not any(stand_out([14, 17, 20, 23, 26]))
