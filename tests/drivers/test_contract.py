"""The rules of `drivers/interface.py`, for every driver, against its emulator over a loopback socket."""

import socket
import time

import pytest

from perdure.errors import InvalidInputError
from perdure_lab.drivers.interface import (
    Chamber,
    Cycler,
    Endpoint,
    Limits,
    LinkError,
    Mode,
    Output,
    RefusedError,
    SetPoint,
)
from perdure_lab.drivers.registry import DRIVERS
from tests.support.commands import eventually

LIMITS = Limits(2.5, 4.3, 1.0, 1.0, 60)


def each(test):
    names = [name for name in DRIVERS if test(DRIVERS.get(name))]
    return pytest.mark.parametrize("instrument", names, indirect=True)


every = each(lambda _: True)
cyclers = each(lambda kind: issubclass(kind, Cycler))
direct = each(lambda kind: issubclass(kind, Cycler) and kind.capabilities.modes)
scheduled = each(lambda kind: issubclass(kind, Cycler) and kind.capabilities.schedules)
chambers = each(lambda kind: issubclass(kind, Chamber))


def current(amps, low_v=3.0, high_v=4.2):
    return SetPoint(Mode.CURRENT, amps, low_v, high_v, abs(amps) or 0.9)


def voltage(volts, most_a=0.8):
    return SetPoint(Mode.VOLTAGE, volts, 3.0, 4.2, most_a)


def read(instrument, driver):
    return driver.read() if isinstance(driver, Chamber) else driver.read(instrument.channel)


def switch_on(instrument, driver):
    if isinstance(driver, Chamber):
        driver.hold(45, None)
    elif driver.capabilities.modes:
        driver.apply(instrument.channel, current(-0.5))
    else:
        driver.start_schedule(instrument.channel, "long", "cell-1")


def switch_off(instrument, driver):
    return driver.stand_by() if isinstance(driver, Chamber) else driver.open_circuit(instrument.channel)


def outputs(instrument):
    """The chamber's climate, or every current that any cell has seen."""
    if hasattr(instrument, "climate"):
        return instrument.climate
    return {number: list(cell.currents) for number, cell in instrument.cells.items() if cell.currents}


@every
@pytest.mark.parametrize("address", ["", "lab-pc", ":502", "lab pc:502", "lab-pc:70000"])
def test_there_is_no_default_address(instrument, address):
    with pytest.raises(InvalidInputError) as refusal:
        DRIVERS.get(instrument.driver_name)(Endpoint(address, instrument.options))
    assert refusal.value.violations[0].field == "address"
    assert "lab" not in str(refusal.value)


@every
def test_making_a_driver_checks_its_options_and_does_not_connect(instrument):
    with pytest.raises(InvalidInputError, match='options: this driver has no option "colour"'):
        instrument.driver(colour="red")
    instrument.driver().close()
    instrument.driver().identify()
    assert instrument.connections == 1


@every
@pytest.mark.parametrize("on", [False, True])
def test_connecting_reading_and_closing_change_no_output(instrument, on):
    if on:
        switch_on(instrument, first := instrument.driver())
        first.close()
    before, driver = outputs(instrument), instrument.driver()
    assert instrument.driver_name[:5].lower() in driver.identify().lower()
    sample = read(instrument, driver)
    assert (sample.running if isinstance(driver, Chamber) else sample.output is Output.ON) == on
    driver.close()
    driver.close()
    assert outputs(instrument) == before
    assert bool(before) == on


@every
@pytest.mark.parametrize("fault", ["silent", "hangs up", "garbage", "half"])
def test_a_failing_link_ends_the_call_in_time_and_the_next_call_connects_afresh(instrument, fault):
    driver = instrument.driver(timeout_s=0.4)
    eventually(lambda: _answers(instrument, driver))
    connections, instrument.fault, started = instrument.connections, fault, time.monotonic()
    with pytest.raises(LinkError) as failure:
        read(instrument, driver)
    assert time.monotonic() - started < 10
    assert "127.0.0.1" not in str(failure.value)
    instrument.fault = None
    eventually(lambda: _answers(instrument, driver))
    assert instrument.connections > connections


def _answers(instrument, driver):
    """A busy machine may miss a short time-out."""
    try:
        return read(instrument, driver)
    except LinkError:
        return None


@every
def test_an_instrument_that_is_off_is_a_link_error(instrument):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        port = not_listening.getsockname()[1]
        driver = instrument.driver(port=port, timeout_s=0.4)
        for call in (read, switch_on, switch_off):
            with pytest.raises(LinkError) as failure:
                call(instrument, driver)
            assert "127.0.0.1" not in str(failure.value)
            assert str(port) not in str(failure.value)


@every
def test_answers_may_come_in_pieces(instrument):
    whole, instrument.fault = read(instrument, instrument.driver()), "in pieces"
    assert read(instrument, instrument.driver())[:3] == whole[:3]


@every
def test_a_late_answer_is_not_taken_for_the_next(instrument):
    driver = instrument.driver(timeout_s=0.4)
    before = eventually(lambda: _answers(instrument, driver))
    instrument.delay_s = 0.6
    with pytest.raises(LinkError):
        read(instrument, driver)
    instrument.delay_s = 0
    switch_on(instrument, instrument.driver())
    time.sleep(0.3)
    assert eventually(lambda: _answers(instrument, driver))[2] != before[2]


@every
def test_a_new_driver_switches_off_what_another_left_on_and_may_do_so_twice(instrument):
    switch_on(instrument, instrument.driver())
    driver = instrument.driver()
    for _ in range(2):
        switch_off(instrument, driver)
    if isinstance(driver, Chamber):
        assert instrument.climate is None
    else:
        assert outputs(instrument)[instrument.channel][-2:] == [-0.5, None]
        assert driver.read(instrument.channel)[1:3] == (0, Output.OFF)


@cyclers
def test_a_discharge_reads_negative_on_its_own_channel_only(instrument):
    switch_on(instrument, driver := instrument.driver())
    sample = driver.read(instrument.channel)
    assert sample[:3] == (pytest.approx(3.55, abs=1e-3), pytest.approx(-0.5), Output.ON)
    assert list(outputs(instrument)) == [instrument.channel]
    assert sample.stamp is None or sample.stamp != driver.read(instrument.channel).stamp


@cyclers
def test_it_measures_with_the_output_off_if_it_says_so(instrument):
    driver = instrument.driver()
    expected = pytest.approx(3.6) if driver.capabilities.measures_when_off else None
    assert driver.read(instrument.channel).voltage_v == expected


@cyclers
@pytest.mark.parametrize("channel", [0, -1, 5, 65536])
def test_a_channel_that_does_not_exist_is_refused(instrument, channel):
    instrument.channel, driver = channel, instrument.driver()
    for call in (read, switch_on, switch_off):
        with pytest.raises(RefusedError):
            call(instrument, driver)
    assert not outputs(instrument)


@cyclers
def test_what_it_cannot_do_is_refused_and_changes_nothing(instrument):
    driver = instrument.driver()
    for mode in set(Mode) - driver.capabilities.modes:
        with pytest.raises(RefusedError):
            driver.apply(instrument.channel, SetPoint(mode, 1, 3.0, 4.2, 1))
    with pytest.raises(RefusedError):
        driver.apply(instrument.channel, current(-50))
    with pytest.raises(RefusedError):
        driver.start_schedule(instrument.channel, "no such schedule", "cell-1")
    assert not outputs(instrument)


@direct
def test_between_set_points_the_cell_sees_no_larger_current_than_either(instrument):
    driver, cell = instrument.driver(), instrument.cells[instrument.channel]
    driver.protect(instrument.channel, LIMITS, 30)
    steps = [(current(amps), amps) for amps in (0, 0.1, -0.9, 0.05, 0.9, -0.002, 0, -0.3, -0.3)]
    steps += [(voltage(3.57), -0.3), (current(0), 0), (voltage(3.65), 0.5), (voltage(3.2, 0.7), -0.7)]
    before = 0
    for set_point, amps in steps:
        seen = len(cell.currents)
        driver.apply(instrument.channel, set_point)
        on_the_way = [found or 0 for found in cell.currents[seen:]]
        assert all(min(before, amps, 0) - 2e-3 <= found <= max(before, amps, 0) + 2e-3 for found in on_the_way)
        sample = driver.read(instrument.channel)
        assert sample[:3] == (pytest.approx(3.6 + 0.1 * amps, abs=1e-3), pytest.approx(amps, abs=1e-3), Output.ON)
        before = amps


@direct
@pytest.mark.parametrize(
    ("set_point", "volts"),
    [(current(0.9, high_v=3.62), 3.62), (current(-0.9, low_v=3.57), 3.57), (voltage(4.2, 0.2), 3.62)],
)
def test_the_instrument_gives_way_at_its_compliance(instrument, set_point, volts):
    instrument.driver().apply(instrument.channel, set_point)
    assert instrument.cells[instrument.channel].voltage_v == pytest.approx(volts, abs=1e-3)


@direct
def test_switching_off_a_voltage_never_passes_through_a_discharge(instrument):
    driver = instrument.driver()
    driver.apply(instrument.channel, voltage(3.65))
    driver.open_circuit(instrument.channel)
    assert [amps for amps in outputs(instrument)[instrument.channel] if amps != 0] == [0.5, None]


@direct
def test_a_new_driver_takes_an_output_over_without_a_break(instrument):
    switch_on(instrument, instrument.driver())
    before, driver = outputs(instrument), instrument.driver()
    driver.protect(instrument.channel, LIMITS, 30)
    driver.feed_watchdog(instrument.channel)
    switch_on(instrument, driver)
    assert outputs(instrument) == before


@direct
def test_feeding_the_watchdog_never_switches_an_output_on(instrument):
    driver = instrument.driver()
    driver.protect(instrument.channel, LIMITS, 0)
    switch_on(instrument, driver)
    switch_off(instrument, instrument.driver())
    driver.feed_watchdog(instrument.channel)
    assert instrument.cells[instrument.channel].is_open


@scheduled
def test_a_schedule_runs_to_its_end_and_another_follows(instrument):
    driver = instrument.driver()
    driver.start_schedule(instrument.channel, "short", "cell/1 电池")
    eventually(lambda: driver.read(instrument.channel).output is Output.FINISHED)
    driver.start_schedule(instrument.channel, "long", "cell-1-2")
    assert driver.read(instrument.channel).output is Output.ON
    with pytest.raises(RefusedError):
        driver.start_schedule(instrument.channel, "short", "cell-1-3")
    assert outputs(instrument) == {instrument.channel: [0.25, None, -0.5]}


@scheduled
def test_a_channel_that_does_not_stop_is_reported(instrument):
    switch_on(instrument, instrument.driver())
    instrument.stuck = True
    with pytest.raises(RefusedError, match="did not stop"):
        switch_off(instrument, instrument.driver(timeout_s=1))


@scheduled
def test_an_auxiliary_temperature_is_read(instrument):
    assert instrument.driver(temperature_input="2").read(instrument.channel).temperature_c == 24.5
    with pytest.raises(RefusedError):
        instrument.driver(temperature_input="3").read(instrument.channel)


@chambers
def test_a_chamber_holds_each_climate_also_below_zero(instrument):
    driver = instrument.driver()
    for climate in ((85, 85), (-30.5, None), (0, None), (45.5, 50), (45.5, 50)):
        driver.hold(*climate)
        assert instrument.climate == climate
        assert driver.read() == (climate[0], climate[0], True, climate[1] or 40, ())


@chambers
def test_a_chambers_limits_are_set_in_it_and_refuse_a_set_point_beyond_them(instrument):
    driver = instrument.driver()
    for limits in ((40, 60), (-30, 10), (-20, 70)):
        driver.protect(*limits)
        assert (instrument.limits_c, instrument.climate) == (limits, None)
    with pytest.raises(RefusedError):
        driver.hold(85, None)
    assert instrument.climate is None


@chambers
def test_a_chambers_alarm_is_reported(instrument):
    instrument.sound_alarm()
    assert len(instrument.driver().read().alarms) == 1


@chambers
def test_a_chambers_own_program_is_not_overridden_but_can_be_stopped(instrument):
    instrument.run_program()
    driver = instrument.driver()
    with pytest.raises(RefusedError, match="of its own"):
        driver.hold(45, None)
    driver.stand_by()
    assert instrument.climate is None
    driver.hold(45, None)
