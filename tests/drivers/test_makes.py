"""The traps of each make of instrument."""

import re
import time
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from perdure.errors import InvalidInputError
from perdure.v1.lab_bench_pb2 import Bench
from perdure_lab.drivers import link
from perdure_lab.drivers.interface import Endpoint, Limits, LinkError, Mode, Output, RefusedError, SetPoint
from perdure_lab.drivers.registry import DRIVERS
from perdure_lab.safety.direct_stop import stop_directly
from tests.drivers.emulators import arbin, maccor, watlow
from tests.support.commands import eventually

CHARGE = SetPoint(Mode.CURRENT, 0.5, 3.0, 4.2, 0.5)
LIMITS = Limits(2.5, 4.3, 1.0, 2.0, 60)
source_meters = pytest.mark.parametrize("instrument", ["keithley-2450", "keithley-2400"], indirect=True)


@source_meters
def test_a_source_meter_in_its_factory_off_state_is_a_fault_until_its_relay_is_opened(instrument):
    instrument.power_on(high_impedance=False)
    driver, cell = instrument.driver(), instrument.cells[1]
    assert (driver.read(1).output, cell.current_a) == (Output.FAULT, -0.1)
    driver.open_circuit(1)
    assert (driver.read(1).output, cell.is_open) == (Output.OFF, True)


@source_meters
def test_a_source_meter_switched_on_by_hand_is_read_truly_and_set_up_before_it_rests(instrument):
    instrument.answer(f":SOUR:VOLT 4.2;:{instrument.current_limit} 0.2;:OUTP ON", {})
    driver = instrument.driver(sense="4-wire", terminals="rear")
    assert driver.read(1)[:2] == pytest.approx((3.62, 0.2), abs=1e-3)
    driver.apply(1, CHARGE._replace(value=0))
    assert instrument.cells[1].currents == [0.2, None, 0]
    assert {value for name, value in instrument.settings.items() if "RSEN" in name or "TERM" in name} == {"ON", "REAR"}


@source_meters
def test_a_source_meter_is_set_up_whatever_its_last_user_left(instrument):
    instrument.settings |= {instrument.voltage_limit: 2.0, "ARM:COUN": 5.0, "TRIG:COUN": 3.0}
    driver = instrument.driver()
    driver.apply(1, CHARGE._replace(value=0))
    assert driver.read(1)[:2] == pytest.approx((3.6, 0))


def test_a_2450_has_its_measure_function_before_it_is_read(emulate):
    meter = emulate("keithley-2450")
    driver = meter.driver()
    for amps, function in [(0, '"VOLT"'), (0.5, '"CURR"'), (0, '"VOLT"')]:
        driver.apply(1, CHARGE._replace(value=amps))
        assert meter.settings["SENS:FUNC"] == function


@source_meters
def test_a_source_meters_refusals_are_reported(instrument):
    driver = instrument.driver()
    with pytest.raises(RefusedError, match="out of range"):
        driver.apply(1, CHARGE._replace(value=1e-12))
    with pytest.raises(RefusedError, match="0 to 20 V"):
        driver.apply(1, CHARGE._replace(max_voltage_v=48))
    instrument.interlocked = True
    with pytest.raises(RefusedError, match="interlock"):
        driver.apply(1, CHARGE)
    assert not instrument.cells[1].currents


@pytest.mark.parametrize(("answers", "words"), [({"*LANG": "TSP"}, "TSP"), ({"*IDN": "K,MODEL 2460,0,1"}, "2460")])
def test_a_2450_must_be_one_and_speak_scpi(emulate, answers, words):
    meter = emulate("keithley-2450")
    meter.fixed_answers |= answers
    driver = meter.driver()
    for _ in range(2):
        with pytest.raises(RefusedError, match=words):
            driver.apply(1, CHARGE)


def test_an_overflow_is_no_reading(emulate):
    meter = emulate("keithley-2450")
    meter.driver().apply(1, CHARGE)
    meter.read = lambda _: (3.6, 9.9e37)
    with pytest.raises(LinkError):
        meter.driver().read(1)


def test_maccor_holds_power_after_a_current_and_chooses_the_finest_range(emulate):
    tester = emulate("maccor")
    tester.ready_after_s = 0.3
    driver = tester.driver()
    driver.apply(1, CHARGE._replace(value=0.004))
    assert tester.channels[1].current_range == 2
    driver.apply(1, SetPoint(Mode.POWER, -3.0, 3.0, 4.2, 2.0))
    volts, amps, *_ = driver.read(1)
    assert volts * amps == pytest.approx(-3.0, rel=1e-4)
    with pytest.raises(RefusedError, match="at most 10 V"):
        driver.apply(1, CHARGE._replace(max_voltage_v=12))


@pytest.mark.parametrize("sign", [1, -1])
def test_maccor_tapers_the_same_way_after_a_current_that_overshot(emulate, sign):
    driver = emulate("maccor").driver()
    driver.apply(1, CHARGE._replace(value=0.5 * sign))
    driver.apply(1, SetPoint(Mode.VOLTAGE, 3.6 + 0.04 * sign, 3.0, 4.2, 0.5))
    assert driver.read(1).current_a == pytest.approx(0.4 * sign, abs=1e-3)


def test_maccors_own_limits_cut_the_output(emulate):
    tester = emulate("maccor")
    driver = tester.driver()
    driver.protect(2, LIMITS._replace(max_voltage_v=3.63, max_discharge_current_a=20), 30)
    assert (tester.channels[2].safety["ISafeChg"], tester.channels[1].safety) == (1.0, maccor.SAFETY)
    driver.apply(2, CHARGE)
    sample = driver.read(2)
    assert (sample.output, sample.current_a) == (Output.FAULT, 0)
    assert "voltage safety" in sample.detail
    with pytest.raises(RefusedError):
        driver.apply(2, CHARGE)
    driver.open_circuit(2)
    assert driver.read(2).output is Output.OFF


def test_a_limit_that_maccor_does_not_keep_is_refused(emulate):
    tester = emulate("maccor")
    tester._command = lambda *_: maccor.SAFETY
    with pytest.raises(RefusedError, match="VSafeMax"):
        tester.driver().protect(1, LIMITS, 30)


def test_maccors_watchdog_stops_a_channel_once_it_is_no_longer_fed(emulate):
    tester = emulate("maccor")
    driver, tester.watchdog_s = tester.driver(), 2.5
    driver.protect(1, LIMITS, 0.3)
    driver.apply(1, CHARGE)
    until = time.monotonic() + 3
    while time.monotonic() < until:
        driver.feed_watchdog(1)
        time.sleep(0.05)
    assert driver.read(1).output is Output.ON
    eventually(lambda: driver.read(1).output is Output.FAULT)
    assert tester.cells[1].currents == [0, 0.5, None]


def test_a_maccor_test_time_too_coarse_to_move_each_second_is_no_stamp(emulate):
    tester = emulate("maccor")
    tester.channels[1].started_s = time.monotonic() - 2 * 365 * 86400
    assert tester.driver().read(1).stamp is None


@pytest.mark.parametrize("instrument", ["maccor", "arbin"], indirect=True)
def test_every_connection_logs_in_and_no_error_holds_the_password(instrument):
    instrument.login = ("lab", "open sesame")
    driver = instrument.driver(user="lab", secret="open sesame")
    driver.read(1)
    instrument.drop_connections()
    with pytest.raises(LinkError):
        driver.read(1)
    assert driver.read(1).output is Output.OFF
    stranger = instrument.driver(user="lab", secret="letmein")
    for _ in range(2):
        with pytest.raises(RefusedError, match=r"^it refused the user or the password$"):
            stranger.read(1)


def test_arbin_waits_for_a_schedule_to_load_and_reads_its_step(emulate):
    cycler = emulate("arbin")
    cycler.loading_s = 0.2
    driver = cycler.driver()
    driver.start_schedule(4, "long", "cell-1")
    assert driver.read(4).step == 2


def test_an_unsafe_arbin_channel_is_open_and_stays_a_fault(emulate):
    cycler = emulate("arbin")
    cycler.channels[1].stop(arbin.UNSAFE)
    driver = cycler.driver()
    driver.open_circuit(1)
    assert (driver.read(1).output, driver.read(1).detail) == (Output.FAULT, "the channel is unsafe")
    with pytest.raises(RefusedError, match="unsafe"):
        driver.start_schedule(1, "long", "cell-1")


def test_arbin_gives_no_reading_from_a_damaged_frame_or_a_lost_channel(emulate):
    cycler = emulate("arbin")
    driver, cycler.channels[2].cut_off = cycler.driver(), True
    with pytest.raises(RefusedError, match="lost contact"):
        driver.read(2)
    cycler.corrupt = True
    with pytest.raises(LinkError):
        driver.read(1)


def test_an_arbin_channel_out_of_contact_does_not_keep_the_next_from_its_stop(emulate):
    cycler = emulate("arbin")
    cycler.driver().start_schedule(2, "long", "cell-2")
    cycler.channels[1].cut_off = True
    instrument = {"id": "a", "driver": "arbin", "address": cycler.address(), "options": cycler.options}
    bench = Bench(
        instruments=[instrument | {"secret": cycler.secret, "timeout_s": 30}],
        channels=[{"id": f"c{number}", "instrument": "a", "number": number} for number in (1, 2)],
    )
    assert list(stop_directly(bench)) == ["channel c1"]
    assert cycler.cells[2].is_open


def test_arbin_does_not_wait_for_a_stop_that_it_was_refused(emulate, monkeypatch):
    cycler = emulate("arbin")
    driver = cycler.driver()
    driver.start_schedule(1, "long", "cell-1")
    cycler.stuck = True
    monkeypatch.setattr(link, "time", SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: pytest.fail("waited")))
    with pytest.raises(RefusedError, match="did not stop"):
        driver.open_circuit(1)


def test_watlow_writes_45_5_low_word_first(emulate):
    chamber = emulate("watlow-f4t")
    chamber.driver().hold(45.5, None)
    assert [chamber.registers()[register] for register in (2782, 2783)] == [0x0000, 0x4236]


def test_watlow_follows_the_ethernet_unit_from_one_call_to_the_next(emulate):
    chamber = emulate("watlow-f4t")
    driver = chamber.driver()
    driver.hold(45, 50)
    chamber.words |= {watlow.UNIT: watlow.FAHRENHEIT, watlow.SCREEN_UNIT: watlow.CELSIUS}
    driver.protect(-20, 70)
    driver.hold(60, 50)
    assert (chamber.climate, chamber.limits_c) == ((60, 50), (-20, 70))
    assert driver.read()[:4] == (60, 60, True, 50)
    chamber.words[watlow.UNIT] = 0
    with pytest.raises(RefusedError, match="data map"):
        driver.hold(45, None)


def test_watlow_writes_nothing_in_the_wrong_word_order_but_still_stops(emulate):
    chamber = emulate("watlow-f4t")
    chamber.low_word_first = False
    wrong = chamber.driver()
    for call in (wrong.read, lambda: wrong.hold(45.5, None), lambda: wrong.protect(0, 60)):
        with pytest.raises(RefusedError, match="word_order"):
            call()
    assert not chamber.writes
    chamber.driver(word_order="high-low").hold(45.5, None)
    assert chamber.climate == (45.5, None)
    wrong.stand_by()
    assert chamber.climate is None


@pytest.mark.parametrize("change", [{11490: 28}, {11504: 32}, {11528: 37}])
def test_a_watlow_limit_module_that_trips_is_an_alarm(emulate, change):
    chamber = emulate("watlow-f4t")
    chamber.words |= change
    assert chamber.driver().read().alarms == ("limit 5",)


@pytest.mark.parametrize("dry", [",", ""])
def test_a_dry_espec_chamber_refuses_humidity(emulate, dry):
    chamber = emulate("espec")
    driver, chamber.dry = chamber.driver(), dry
    with pytest.raises(RefusedError, match="no humidity"):
        driver.hold(45, 50)
    driver.hold(-0.04, None)
    assert driver.read() == (0, 0, True, None, ())


def test_an_espec_chamber_that_is_locked_says_so(emulate):
    chamber = emulate("espec")
    driver, chamber.protected = chamber.driver(), True
    driver.stand_by()
    chamber.mode = "CONSTANT"
    with pytest.raises(RefusedError, match="PROTECT ON"):
        driver.stand_by()


def test_espec_pauses_between_commands(emulate):
    chamber = emulate("espec")
    chamber.driver(query_pause_s="0.05", setting_pause_s="0.1").hold(45, None)
    for (sent_s, command), (next_s, _) in pairwise(chamber.heard):
        assert next_s - sent_s >= (0.05 if command.endswith("?") else 0.1)


@pytest.mark.parametrize(
    ("instrument", "options"),
    [
        ("keithley-2400", {"sense": "4"}),
        ("keithley-2450", {"visa": "/usr/lib/other.so"}),
        ("maccor", {"temperature_input": "1.5"}),
        ("arbin", {"user": ""}),
        ("watlow-f4t", {"humidity_loop": "1"}),
        ("watlow-f4t", {"run_event": "9"}),
        ("espec", {"query_pause_s": "nan"}),
    ],
    indirect=["instrument"],
)
def test_a_bad_option_is_refused(instrument, options):
    with pytest.raises(InvalidInputError, match="options: "):
        instrument.driver(**options)


def test_the_documented_instruments_are_accepted():
    """Making a driver connects to nothing."""
    page = (Path(__file__).parents[2] / "docs/instruments.md").read_text()
    for given in yaml.safe_load(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0])["instruments"]:
        DRIVERS.get(given["driver"])(Endpoint(given["address"], given.get("options", {}), given.get("secret", "")))
    assert all(f"`{name}`" in page for name in DRIVERS)
