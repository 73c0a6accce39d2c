"""How tables of times to failure are understood. The tables are invented."""

import re
from math import inf

import pytest

from perdure.errors import InvalidInputError
from perdure.v1 import life_fit_pb2 as pb
from perdure.v1.table_pb2 import DataFile
from perdure_life.life_fits.question import read_question

ROWS = [(100, 100, 1), (250, 250, 2), (900, inf, 3)]


def ask(text, steps=None, options=None, **columns):
    def file(content):
        return content and DataFile(file_name="t.csv", content=content.replace(" | ", "\n").encode())

    table = pb.LifeTable(file=file(text), steps=file(steps), **columns)
    return read_question(pb.CreateLifeFitRequest(table=table, options=options))


def rows(question):
    data = question.data
    return list(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True))


def codes(question):
    return [notice.code for notice in question.records.notices]


@pytest.mark.parametrize(
    "text",
    [
        "hours,failed,count | 900,0,3 | 100,1,1 | 250,1,2",
        "Unit,Time to failure (h),Status | 1,100,F | 2,250,F | 3,250,F | 4,900,S | 5,900,S | 6,900,S",
        "Number in State,State,Time | 1,Failed,100 | 2,Failed,250 | 3,Suspended,900",
        "cycles,censored,n | 100,0,1 | 250,0,2 | 900,1,3",
        "life,failed,qty | 100,T,1 | 250,T,2 | 900,F,3",
        "life,Failed?,qty | 100,TRUE,1 | 250,yes,2 | 900,False,3",
        "hours,result,count | 100,fail,1 | 250,fail,2 | 900,pass,3",
        "hours,what,count | 100,failure,1 | 250,failure,2 | 900,censored,3",
        "hours,failures,survivors | 100,1,0 | 250,2, | 900,0,3",
        "hours | 100 | 250 | 250 | 900+ | 900+ | >900",
        "lower_h,upper_h,count | 100,100,1 | 250,250,2 | 900,,3",
        "Start (h);End (h);Weight | 100;100;1 | 250;250;2 | 900;inf;3",
        "start,end,failed,n | 2024-01-01,2024-04-10,1,1 | 2024-01-01,2024-09-07,1,2 | 2021-01-01,2023-06-20,0,3",
        "hours,failed,count | 0,0,5 | 50,1,0 | 100,1,1 | 250,1,2 | 900,0,3",
    ],
)
def test_each_form_gives_the_same_lifetimes(text):
    question = ask(text)
    assert (rows(question), codes(question)) == (ROWS, [])


def test_early_failures_and_intervals():
    expected = [(0, 24, 1), (24, 48, 1)]
    assert rows(ask("lower_h,upper_days | ,1 | 24,2")) == expected
    assert rows(ask("hours | <24 | 30"))[0] == expected[0]


def test_doubtful_censoring_is_said_and_the_flag_reverses_it():
    text = "time,cens,n | 100,1,1 | 250,1,2 | 900,0,3"
    assert codes(ask(text)) == ["CENSORING_ASSUMED"]
    assert rows(ask(text, failed_column="cens")) == ROWS
    assert codes(ask("hours | 100 | 900 | 900 | 900")) == ["SURVIVORS_UNMARKED"]


def test_a_stress_left_out_of_the_model_is_reported():
    assert codes(ask("hours,temp_c | 100,85 | 250,60")) == ["STRESS_NOT_MODELLED"]


@pytest.mark.parametrize(("stress", "use"), [("temp_c", {"temp_c": 25}), ("T/K", {"temp_k": 298.15})])
def test_temperatures_in_kelvin_are_converted_in_the_data_and_the_use_alike(stress, use):
    question = ask(
        "hours,T/K | 100,358.15 | 250,333.15", options=pb.LifeFitOptions(stresses=[{"stress": stress}], use=use)
    )
    assert (question.data.stresses["temp_c"].tolist(), question.use) == ([60, 85], {"temp_c": 25})


def test_a_use_level_whose_unit_is_open_is_refused():
    options = pb.LifeFitOptions(stresses=[{"stress": "current"}], use={"current": 5})
    with pytest.raises(InvalidInputError, match="give it as current_a"):
        ask("hours,current (mA) | 100,60 | 250,20", options=options)


@pytest.mark.parametrize(
    "steps",
    ["start_h,volts | 0,10 | 48,20", "duration_days,volts | 2,10 | ,20", "Step,Until (h),Volts | 1,48,10 | 2,96,20"],
)
def test_steps_may_give_starts_durations_or_ends(steps):
    options = pb.LifeFitOptions(stresses=[{"stress": "volts"}, {"stress": "temp_c"}])
    data = ask("hours,temp_c | 30,85 | 70,60", steps, options).data
    assert data.step_starts.tolist() == [[0, 48]] * 2
    assert {name: x.tolist() for name, x in data.stresses.items()} == {
        "volts": [[10, 20]] * 2,
        "temp_c": [[60, 60], [85, 85]],
    }


@pytest.mark.parametrize(
    ("text", "steps", "message"),
    [
        ("hours,failed | 5,1 | -5,1", None, 'row 3, column "hours": "-5" is negative'),
        ("hours,failed | 5,1 | 0,1", None, "row 3: fails at time 0"),
        ("hours,failed | 5,1 | ,1", None, 'row 3, column "hours": is empty'),
        ("hours,status | 5,1 | 6,2", None, 'row 3, column "status": "2" is neither yes nor no'),
        ("hours,failed | 5,F | 6,F", None, "may mean failed or false"),
        ("hours,ok | 5,1 | 6,0", None, "may tell failures from survivors"),
        ("hours,count | 5,1 | 6,1.5", None, "row 3: has a count that is not a whole number"),
        ("lower_h,upper_h | 5,9 | 9,6", None, "row 3: has an upper time before"),
        ("lower_h,upper_h,failed | 5,9,1 | 9,,1", None, "row 3: is marked as failed"),
        ("n,hours | 1,5 | 2,6 | 3,7 | 4,8 | 5,9", None, "may count units or just number the rows"),
        ("hours,cycles | 5,9 | 6,11", None, "pass --time-column"),
        ("hours | 5 | 99", "end_h,volts | 10,1 | 20,2", "row 3: lasts beyond its profile's end at 20"),
        ("hours | 5 | 9", "start_h,volts | 1,1 | 7,2", "must start at 0"),
        ("hours,profile | 5,a | 9,c", "profile,start_h,volts | a,0,1 | b,0,2", "row 3: names no profile"),
    ],
)
def test_bad_tables_are_refused_with_the_place(text, steps, message):
    with pytest.raises(InvalidInputError, match=re.escape(message)):
        ask(text, steps, steps and pb.LifeFitOptions(stresses=[{"stress": "volts"}]))
