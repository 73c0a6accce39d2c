"""What is refused before anything starts, and what each role may see."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from google.protobuf.json_format import ParseDict

from perdure.errors import AlreadyExistsError, FailedPreconditionError, InvalidInputError, PerdureError
from perdure.platform.calls import acting_as
from perdure.v1.lab_bench_pb2 import Bench
from perdure.v1.lab_cell_pb2 import CELL_STATE_AVAILABLE, CELL_STATE_QUARANTINED, ReceivingCheck
from perdure.v1.lab_protocol_pb2 import Protocol
from perdure.v1.options_pb2 import ROLE_OPERATOR
from perdure_lab.benches import repository
from tests.support.lab import CHARGE, cell_type, make_bench, make_campaign, storage

REST = {"rest": {}, "until": {"duration_s": 10}}


def real_bench(project, driver="keithley-2450", **channel):
    """Its address is a name that cannot exist, and nothing connects to it."""
    host = f"{project}.invalid"
    where = (
        {"address": f"{host}:9031", "options": {"user": "lab"}}
        if driver == "arbin"
        else {"address": f"TCPIP::{host}::5025::SOCKET"}
    )
    channels = [{"id": "one", "instrument": "source", "max_voltage_v": 5, "max_current_a": 7} | channel]
    hooks = [{"id": "pager", "url": f"https://{host}/token-in-the-path", "secret": "hook-secret"}]
    instruments = [{"id": "source", "driver": driver, "secret": "hunter2"} | where]
    return ParseDict({"instruments": instruments, "channels": channels, "webhooks": hooks}, Bench())


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([{}], r"initial\[0\]: does nothing"),
        ([{"rest": {}}], "a rest needs duration_s"),
        ([{"voltage_v": 4.2}], "a voltage step needs duration_s"),
        ([{"c_rate": 1, "until": {"voltage_below_v": 3}}], "check the sign"),
        ([{"exit_if": {"voltage_below_v": 3}}], "belongs inside a loop"),
        ([{"loop": {"count": 2, "steps": [{"chamber": {}}, {"exit_if": {"voltage_below_v": 3}}]}}], "move together"),
        ([{"loop": {"steps": [REST]}}], r"loop\.count: is 0"),
        ([{"c_rate": -1, "measures": [{"quantity": "r", "kind": "MEASURE_KIND_RESISTANCE"}]}], "needs a pulse"),
        ([{"schedule": "a.sdx"}], "the longest that it may take"),
    ],
)
def test_a_protocol_that_makes_no_sense_is_refused(lab, steps, words):
    with pytest.raises(InvalidInputError, match=words):
        lab.create_protocol("mine", ParseDict({"initial": steps}, Protocol()))


@pytest.mark.parametrize(
    ("group", "words"),
    [
        ({"protocol": {"initial": [{"c_rate": 6}]}}, "charges with up to 12 A; the cell's limit is 12 A"),
        ({"protocol": {"initial": [{"power_w": -50}]}}, "discharges with up to 16.67 A"),
        ({"protocol": {"initial": [{"resistance_ohm": 0.1}]}}, "discharges with up to 42 A"),
        (
            {"protocol": {"initial": [{"voltage_v": 4.25, "until": {"duration_s": 1}}]}},
            "4.25 V, outside the cell's 3 to 4.2 V",
        ),
        ({"temperature_c": 69, "protocol": storage()}, "69 ± 2 °C, outside the cell's -40 to 70 °C"),
        ({"temperature_c": -5, "protocol": {"initial": CHARGE}}, "charges at -5 °C, below the cell's 0 °C"),
        ({"protocol": {"initial": [{"schedule": "a.sdx", "until": {"duration_s": 9}}]}}, "runs no named schedules"),
        ({"protocol": storage(schedule={"total_cycles": 5})}, "have no end of their own"),
        ({"protocol": storage(5000, 1)}, "more than 1,000 reference tests"),
        ({"protocol": storage(), "check_ups": [3]}, "only the reference tests 0 to 2"),
        ({"template": "lirb-storage", "parameters": {"duration_days": 200}}, "ages only unmeasured cells"),
        ({"protocol": storage(), "cells": 9}, "only 8 free channels for its 9 cells"),
        ({"protocol": storage(), "chamber": "chamber1"}, 'did you mean "chamber-1"'),
    ],
)
def test_a_campaign_that_does_not_suit_its_cells_or_bench_is_refused_whole(lab, group, words):
    make_bench(lab)
    with pytest.raises(InvalidInputError, match=words):
        make_campaign(lab, [{"temperature_c": 25} | group], cell=cell_type(min_charge_temperature_c=0))
    assert not list(lab.list_campaigns())
    assert {cell.state for cell in lab.list_cells()} == {CELL_STATE_AVAILABLE}


@pytest.mark.parametrize(
    ("driver", "step", "words"),
    [
        ("keithley-2450", {"power_w": -5}, "cannot hold a power"),
        ("keithley-2450", {"current_a": -8}, "draws up to 8 A, above its 7 A"),
        ("keithley-2450", {"current_a": -1, "until": {"duration_s": 0.05}}, "cannot time less than"),
        ("arbin", {"current_a": -1}, "it runs only named schedules"),
    ],
)
def test_a_protocol_that_needs_more_than_the_driver_can_do_is_refused(lab, project, driver, step, words):
    lab.create_bench("bench", real_bench(project, driver))
    with pytest.raises(InvalidInputError, match=words):
        make_campaign(lab, [{"protocol": {"initial": [step]}}])


def test_groups_share_a_chamber_only_if_they_move_together(lab):
    make_bench(lab, chambers=3)
    cold = storage(reference_test=[{"chamber": {"temperature_c": 0}}, REST])
    groups = [{"temperature_c": 45, "protocol": each} for each in (storage(), storage(30), storage(), cold)]
    chambers = [group.chamber[-1] for group in make_campaign(lab, groups, validate_only=True).groups]
    assert chambers == ["1", "2", "1", "3"]
    with pytest.raises(InvalidInputError, match="chamber-1 holds a group that has another schedule"):
        make_campaign(lab, [group | {"chamber": "chamber-1"} for group in groups[:2]], "other")


def test_of_rival_campaigns_made_at_once_only_one_gets_the_chamber(lab):
    make_bench(lab)

    def book(number):
        try:
            return make_campaign(lab, [{"temperature_c": 45, "protocol": storage()}], f"rival{number}").name
        except PerdureError as error:
            return type(error)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(book, range(4))).count(FailedPreconditionError) == 3


def test_calibration_and_missing_watchdogs_are_told_before_the_start(lab, project):
    def due_in(days):
        return real_bench(
            project, calibration_due_time=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + days * 86400))
        )

    lab.create_bench("bench", due_in(10))
    campaign = make_campaign(lab, [{"protocol": {"ageing": [REST], "schedule": {"duration_days": 20}}}])
    assert {"CALIBRATION_RUNS_OUT", "NO_WATCHDOG", "NO_CHAMBER"} <= {warning.code for warning in campaign.warnings}
    lab.update_bench("bench", due_in(-1))
    with pytest.raises(FailedPreconditionError, match="channel one is out of calibration"):
        lab.start("campaign")
    with pytest.raises(FailedPreconditionError, match='"one" is booked'):
        lab.update_bench("bench", real_bench(project, number=2))


def test_one_real_channel_belongs_to_one_bench(lab, project):
    lab.create_bench("bench", real_bench(project))
    with pytest.raises(AlreadyExistsError, match=r"channels\[0\]: another bench has it"):
        lab.create_bench("twin", real_bench(project))


def test_secrets_are_never_shown_and_addresses_only_to_admins(lab, suite, project):
    shown = lab.create_bench("bench", real_bench(project))
    assert ".invalid" in shown.instruments[0].address
    assert "hunter2" not in str(shown) + str(list(lab.list_benches()))
    assert "hook-secret" not in str(lab.update_bench("bench", shown))
    with acting_as("operator", project, ROLE_OPERATOR), suite.runtime.database.transaction() as tx:
        assert ".invalid" not in str(repository.get(tx, "bench"))
        assert repository.find(tx, "bench").config.instruments[0].secret == "hunter2"


def test_a_real_instrument_has_no_default_address(lab, project):
    bench = real_bench(project)
    bench.instruments[0].address = ""
    with pytest.raises(InvalidInputError, match=r"bench\.instruments\[0\]\.address"):
        lab.create_bench("bench", bench)


def test_a_cell_that_fails_its_receiving_check_joins_no_campaign(lab):
    make_bench(lab)
    lab.create_cells(["new"], cell_type())
    assert lab.check_cell("new", ReceivingCheck(open_circuit_voltage_v=1.2, mass_g=45)).state == CELL_STATE_QUARANTINED
    with pytest.raises(FailedPreconditionError, match="is quarantined"):
        make_campaign(lab, [{"cells": ["new"], "temperature_c": 45, "protocol": storage()}])
    checked = lab.check_cell("new", ReceivingCheck(open_circuit_voltage_v=3.6))
    assert checked.state == CELL_STATE_AVAILABLE
    assert [entry.check.open_circuit_voltage_v for entry in checked.history] == [0, 1.2, 3.6]


def test_limits_must_leave_room_around_the_rated_window(lab):
    with pytest.raises(InvalidInputError, match=r"cell\.limits\.max_voltage_v: must lie 5 mV or more above"):
        lab.create_cells(["tight"], cell_type(max_voltage_v=4.2))
