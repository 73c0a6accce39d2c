"""What real logs do wrong. The simulated cell holds 2 Ah, so every full discharge must come out as that."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from examples.make_cycler_exports import START, Cell, arbin, maccor
from perdure.errors import InvalidInputError
from perdure_lab.reductions.steps import find_cycles, find_steps
from tests.support.cycler_files import codes, cycled, discharges, read, table

SAMPLES = cycled().samples
TIMES = [each.time_s for each in SAMPLES]
TWO = pytest.approx([2, 2], rel=1e-4)


def written(header, row, samples=SAMPLES):
    return list(table(samples, header=header, row=lambda each: ",".join(map(str, row(each)))))


def stamped(start, form, shift=lambda _: 0):
    def row(each):
        return f"{start + timedelta(seconds=each.time_s + shift(each.time_s)):{form}}", each.current_a, each.voltage_v

    return written("Timestamp,Current (A),Voltage (V)", row)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0d 01:02:03", 3723),
        ("  2d 00:00:5.5", 172805.5),
        ("1.01:02:03", 90123),
        ("1-01:02:03", 90123),
        ("3 days 00:00:01", 259201),
        ("125:00:00.250", 450000.25),
        ("01:02:03:500", 3723.5),
        ("1:01:02:03", 90123),
        ('="1:02:03.0"', 3723),
    ],
)
def test_durations_are_read_in_every_notation(tmp_path, text, seconds):
    assert read(tmp_path, ["Time,I (A),U (V)", "0:00:00,0,3", f"{text},0,3"]).log.time_s[1] == seconds


def test_units_come_from_the_header(tmp_path):
    lines = written("t/min,I [mA],Voltage (mV)", lambda s: (s.time_s / 60, 1000 * s.current_a, 1000 * s.voltage_v))
    log = read(tmp_path, lines).log
    assert (discharges(log), log.voltage_v[0], log.notices) == (TWO, pytest.approx(SAMPLES[0].voltage_v), ())


def test_a_column_with_an_unknown_name_is_known_by_its_unit(tmp_path):
    assert discharges(read(tmp_path, table(SAMPLES, header="Duration (sec),Shunt 2 (A),Against Li (V)")).log) == TWO


def test_millivolts_without_a_unit_are_found_and_the_current_is_then_asked_for(tmp_path):
    lines = written("time_s,current,voltage", lambda s: (s.time_s, 400 * s.current_a, 1000 * s.voltage_v))
    with pytest.raises(InvalidInputError, match='--unit "current=mA"'):
        read(tmp_path, lines)
    log = read(tmp_path, lines, table={"units": {"current": "mA"}}).log
    assert (discharges(log), codes(log)) == (pytest.approx([0.8, 0.8]), {"UNIT_FOUND"})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time_s,current,voltage,capacity_ah", lambda s: (s.time_s, 1000 * s.current_a, s.voltage_v, s.amp_hours)),
        ("time,current_a,voltage,capacity_ah", lambda s: (s.time_s / 3600, s.current_a, s.voltage_v, s.amp_hours)),
        ("time_s,current_a,voltage,capacity", lambda s: (s.time_s, s.current_a, s.voltage_v, 1000 * s.amp_hours)),
        (
            "time,current_a,voltage,date",
            lambda s: (s.time_s / 60, s.current_a, s.voltage_v, START + timedelta(0, s.time_s)),
        ),
    ],
)
def test_an_open_unit_is_settled_by_the_counter_or_the_clock(tmp_path, header, row):
    log = read(tmp_path, written(header, row)).log
    assert (discharges(log), codes(log)) == (TWO, {"UNIT_FOUND"})


def test_a_unit_that_nothing_settles_is_said_to_be_assumed(tmp_path):
    assert codes(read(tmp_path, table(SAMPLES, header="time,current,voltage")).log) == {"UNIT_ASSUMED"}


@pytest.mark.parametrize(("change", "code"), [(abs, "CURRENT_UNSIGNED"), (lambda x: -x, "CURRENT_REVERSED")])
@pytest.mark.parametrize("rests", [True, False])
def test_the_sign_is_found_from_the_voltage(tmp_path, change, code, rests):
    cell = Cell(soc=0)
    for current_a in (1, -1, 1, -1):
        cell.run(current_a, to_soc=current_a > 0, every_s=200)
        if rests:
            cell.run(0, 600, every_s=200)
    lines = written("time_s,current_a,voltage_v", lambda s: (s.time_s, change(s.current_a), s.voltage_v), cell.samples)
    log = read(tmp_path, lines).log
    assert (discharges(log), codes(log)) == (pytest.approx([2, 2], rel=0.03), {code})


def test_a_stated_sign_overrules_the_voltage(tmp_path):
    log = read(tmp_path, table(SAMPLES), current_sign="CURRENT_SIGN_DISCHARGE_POSITIVE").log
    assert discharges(log) == pytest.approx([1, 2])


def test_the_sign_is_found_from_two_counters(tmp_path):
    log = read(tmp_path, (line.replace(",-2,", ",2,") for line in arbin(SAMPLES, START))).log
    assert (discharges(log), codes(log)) == (TWO, {"CURRENT_UNSIGNED"})


@pytest.mark.parametrize("resets", ["step", "cycle", "never"])
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1)])
def test_one_counter_is_followed_however_it_resets(tmp_path, resets, signs):
    """The counter runs 0.5% high, which shows that it is the counter that is reported."""
    lines, before, last = ["time_s,step,cycle,current_a,voltage_v,capacity_ah"], 0, None
    for each in SAMPLES:
        if last and not each.step_time_s:
            again = resets == "step" or (resets == "cycle" and each.cycle != last.cycle)
            before = 0 if again else before + signs[last.current_a < 0] * last.amp_hours
        counter, last = 1.005 * (before + signs[each.current_a < 0] * each.amp_hours), each
        if each.step_time_s or not each.time_s:  # as most cyclers do, log no sample at the start of a step
            lines.append(f"{each.time_s},{each.step},{each.cycle},{each.current_a},{each.voltage_v},{counter}")
    assert discharges(read(tmp_path, lines).log) == pytest.approx([2.01, 2.01])


def test_a_counter_that_disagrees_is_reported_and_one_that_is_senseless_is_dropped(tmp_path):
    def log(factor):
        header = "time_s,current_a,voltage_v,capacity_ah"
        return read(tmp_path, written(header, lambda s: (s.time_s, s.current_a, s.voltage_v, factor * s.amp_hours))).log

    assert (discharges(log(1.03)), codes(find_steps(log(1.03)))) == (pytest.approx([2.06, 2.06]), {"COUNTER_DISAGREES"})
    assert (discharges(log(7)), codes(log(7))) == (TWO, {"COUNTER_IGNORED"})


@pytest.mark.parametrize(
    ("start", "shift_s"),
    [(datetime(2024, 3, 31, 0, 30), 3600), (datetime(2024, 10, 27, 1, 30), -3600)],  # noqa: DTZ001
)
def test_summer_time_is_taken_out_where_the_clock_is_the_only_time(tmp_path, start, shift_s):
    log = read(tmp_path, stamped(start, "%d.%m.%Y %H:%M:%S", lambda time_s: shift_s * (time_s >= 5400))).log
    assert (log.time_s.tolist(), discharges(log), codes(log)) == (TIMES, TWO, {"CLOCK_CHANGED"})


def test_a_time_of_day_runs_on_over_midnight(tmp_path):
    late = START.replace(hour=22)
    for header, form in (("Time", "%H:%M:%S"), ("Date,Time", "%Y-%m-%d,%H:%M:%S")):
        log = read(tmp_path, [f"{header},Current (A),Voltage (V)", *stamped(late, form)[1:]]).log
        assert ((log.time_s - log.time_s[0]).tolist(), log.breaks) == (TIMES, ())


def test_the_order_of_day_and_month_is_found_or_left_open_but_never_guessed(tmp_path):
    morning = datetime(2024, 3, 4, 8, tzinfo=UTC)
    open_order = read(tmp_path, stamped(morning, "%d/%m/%Y %H:%M:%S"))
    assert (open_order.log.start_time, codes(open_order.log)) == (None, {"DATE_ORDER_UNKNOWN"})
    given = read(tmp_path, stamped(morning, "%d/%m/%Y %H:%M:%S"), table={"date_order": "DATE_ORDER_DAY_FIRST"})
    assert given.log.start_time == morning
    for form in ("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"):  # midnight shows the order
        assert read(tmp_path, stamped(night := morning.replace(hour=22), form)).log.start_time == night


@pytest.mark.parametrize("wrong_s", [0, 1e6])
def test_a_single_wrong_time_is_mended(tmp_path, wrong_s):
    lines = list(table(SAMPLES))
    lines[22] = f"{wrong_s},{lines[22].split(',', 1)[1]}"
    log = read(tmp_path, lines).log
    assert (discharges(log), log.time_s[-1], codes(log)) == (TWO, TIMES[-1], {"TIME_BACKWARDS"})


def test_rows_that_come_twice_or_newest_first_are_put_right(tmp_path):
    header, *rows = table(SAMPLES)
    assert read(tmp_path, [header, *rows[:30], *rows[20:]]).log.time_s.tolist() == TIMES
    assert discharges(read(tmp_path, [header, *reversed(rows)]).log) == TWO


def test_a_restarted_test_with_a_second_header_is_spaced_by_its_clock(tmp_path):
    log = read(tmp_path, [*maccor(SAMPLES, START), *maccor(SAMPLES, START + timedelta(days=3))]).log
    assert discharges(log) == pytest.approx([2] * 4)
    assert (log.time_s[len(SAMPLES)], log.breaks) == (3 * 86400, (len(SAMPLES),))
    assert find_cycles(find_steps(log)).number.tolist() == [1, 2, 3, 4]
    assert {"TEST_RESTARTED", "HEADER_REPEATED"} <= codes(log)


def test_a_second_header_may_have_other_columns_and_units(tmp_path):
    second = written("Voltage (mV),Time (s),Current (mA)", lambda s: (1000 * s.voltage_v, s.time_s, 1000 * s.current_a))
    log = read(tmp_path, [*table(SAMPLES), "", *second]).log
    assert (discharges(log), log.line[-1]) == (pytest.approx([2] * 4), 2 * len(SAMPLES) + 3)


def test_a_pause_counts_towards_the_age_but_not_the_capacity(tmp_path):
    def row(each):
        return (
            each.time_s,
            START + timedelta(seconds=each.time_s + 86400 * (each.time_s > 6000)),
            each.current_a,
            each.voltage_v,
        )

    log = read(tmp_path, written("time_s,date,current_a,voltage_v", row)).log
    assert (discharges(log), log.elapsed_s(len(log) - 1), codes(log)) == (TWO, TIMES[-1] + 86400, {"TEST_PAUSED"})


def test_a_time_that_begins_again_in_each_step_is_chained(tmp_path):
    lines = written("step,time_s,current_a,voltage_v", lambda s: (s.step, s.step_time_s, s.current_a, s.voltage_v))
    assert read(tmp_path, lines).log.time_s.tolist() == TIMES


@pytest.mark.parametrize("cut", [2, 6, 8, 12])
def test_a_line_that_is_cut_off_is_left_out(tmp_path, cut):
    log = read(tmp_path, "\n".join(table(SAMPLES))[:-cut]).log
    assert (len(log), codes(log)) == (len(SAMPLES) - 1, {"FILE_CUT_OFF"})


@pytest.mark.parametrize(("last", "code"), [("Mean,12000,0.1,3.7", "TEXT_SKIPPED"), (",1e6,9,350", "ROWS_SKIPPED")])
def test_a_row_of_totals_is_no_sample(tmp_path, last, code):
    lines = written("Note,Time (s),Current (A),Voltage (V)", lambda s: ("", s.time_s, s.current_a, s.voltage_v))
    log = read(tmp_path, [*lines, last]).log
    assert (log.time_s.tolist(), codes(log)) == (TIMES, {code})


def test_a_whole_last_line_needs_no_line_end(tmp_path):
    log = read(tmp_path, "\n".join(table(SAMPLES))).log
    assert (len(log), log.notices) == (len(SAMPLES), ())


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("2700,1,4S", 'row 11, column "Voltage (V)": "4S" is not a number'),
        ("2700,,4", 'row 11, column "Current (A)": the value is missing'),
        ("2700,1,4,1", "row 11 has more fields"),
        ('2700,"1,4', "row 11"),
    ],
)
def test_a_damaged_row_is_left_out_and_named(tmp_path, row, said):
    lines = list(table(SAMPLES))
    log = read(tmp_path, [*lines[:10], row, *lines[11:]]).log
    assert (len(log), np.isin(11, log.line)) == (len(SAMPLES) - 1, False)
    assert said in log.notices[0].message
