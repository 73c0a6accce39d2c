"""`perdure lab`, on the examples that docs/lab.md uses."""

import json
import subprocess
import sys
from contextlib import closing

import pytest

from perdure.v1.lab_bench_pb2 import BenchInstrument
from perdure_lab.benches.rig import real_driver
from perdure_lab.drivers.interface import Mode, Output, SetPoint
from tests.drivers.emulators.keithley import Keithley2450
from tests.drivers.emulators.maccor import Maccor
from tests.support.commands import run_process
from tests.support.lab import cells_when, finish


@pytest.fixture
def command(perdure, examples, monkeypatch):
    monkeypatch.chdir(examples / "lab")

    def run(*arguments, code=0):
        result = perdure("lab", *arguments)
        assert result.code == code, result.err
        return result.out + result.err

    return run


def test_the_documented_campaign_from_its_specs_to_its_results(command, perdure, lab, tmp_path):
    assert "32 channels and 4 chambers" in command("add-bench", "bench.yaml")
    assert "32 cells" in command("add-cells", "cells.yaml")
    assert "Passed" in command("check-cell", "c01", "--voltage-v", "3.72", "--mass-g", "45.1")
    assert "Stored" in command("add-protocol", "protocol.yaml")
    assert "Nothing was stored" in command("create", "campaign.yaml", "--check")
    assert "c01 on channel-1" in command("create", "campaign.yaml")
    assert "first is running" in command("start", "first")
    cells_when(lab, lambda cells: all(cell.task for cell in cells), "first")
    assert "manual: Inspect the cell for swelling." in command("status")
    assert "Confirmed for c01" in command("confirm", "first", "c01", "--value", "thickness_mm=5.2")
    assert "Confirmed for c02, c03, c04" in command("confirm", "first")
    assert "It is complete." in command("events", "first", "--follow")
    finish(lab, "first")
    assert "thickness_mm" in command("tests", "first")
    assert "mass_g 45.1" in command("cells", "c01")
    assert json.loads(command("status", "first", "--json"))["state"] == "CAMPAIGN_STATE_COMPLETE"

    command("readings", "c01", "--campaign", "first", "--check-up", "1", "--out", tmp_path / "c01.csv")
    (test,) = [test for test in lab.reference_tests("first") if (test.cell, test.check_up, test.phase) == ("c01", 1, 2)]
    inspected = perdure("inspect", tmp_path / "c01.csv", "--json").json
    assert max(step["discharge_capacity_ah"] for step in inspected["steps"]) == pytest.approx(
        test.values["capacity_ah"]
    )

    assert "Every circuit is open" in command("stop", "simulated", "--reason", "A drill")
    alarm = json.loads(command("alarms", "--json"))["name"]
    assert "Cleared" in command("clear", alarm, "--note", "It was a drill")
    assert "There are none" in command("alarms")


def test_a_template_can_be_printed_changed_and_stored(command, tmp_path):
    command("add-cells", "cells.yaml")
    assert "tlvt-calendar-life" in command("templates")
    assert "required" in command("templates", "float-life")
    assert 'did you mean "float-life"' in command("templates", "float", code=2)
    (tmp_path / "mine.yaml").write_text(command("templates", "tlvt-hppc", "--cell", "c01", "--set", "pulse_c_rate=2"))
    command("add-protocol", tmp_path / "mine.yaml")
    assert "tlvt-hppc" in command("protocols")


def test_the_spec_of_a_real_bench_is_valid(command):
    assert "The bench room-2 has 2 channels" in command("add-bench", "real-bench.yaml")


@pytest.mark.slow
def test_a_command_without_a_server_says_that_nothing_would_run_the_campaign(examples, tmp_path):
    home, specs = {"PERDURE_HOME": str(tmp_path)}, examples / "lab"
    for verb, spec in (
        ("add-bench", "bench"),
        ("add-cells", "cells"),
        ("add-protocol", "protocol"),
        ("create", "campaign"),
    ):
        assert run_process("lab", verb, specs / f"{spec}.yaml", **home).code == 0
    refused = run_process("lab", "start", "first", **home)
    assert (refused.code, "start `perdure serve`" in refused.err) == (1, True)


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_demo_agrees_with_the_hidden_truth(examples, tmp_path):
    done = subprocess.run(
        [sys.executable, examples / "demo_lab.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "for 104 weeks" in done.stdout
    assert f"{32 * 15} tests were reduced" in done.stdout
    assert (tmp_path / "out" / "lab.html").stat().st_size > 10_000


def test_a_direct_stop_needs_no_service_and_names_what_did_not_answer(command, tmp_path):
    with Keithley2450() as source, Maccor() as tester:
        instruments = [
            {"id": name, "driver": each.driver_name, "address": each.address(), "options": each.options}
            for name, each in (("source", source), ("tester", tester))
        ]
        channels = [
            {"id": name, "instrument": name, "max_voltage_v": 5, "max_current_a": 1} for name in ("source", "tester")
        ]
        spec = tmp_path / "bench.yaml"
        spec.write_text(json.dumps({"bench_id": "real", "bench": {"instruments": instruments, "channels": channels}}))
        with closing(real_driver(BenchInstrument(**instruments[0], timeout_s=30))) as driver:
            driver.apply(1, SetPoint(Mode.CURRENT, -0.5, 3, 4.2, 0.5))
        tester.fault = "garbage"
        answer = command("stop", "--direct", spec, code=1)
        assert "switch off by hand: channel tester" in answer
        assert "channel source" not in answer
        with closing(real_driver(BenchInstrument(**instruments[0], timeout_s=30))) as driver:
            assert driver.read(1).output is Output.OFF
