"""Import, inspection, export and the reductions, through the client and the command."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

from examples.make_cycler_exports import START, Cell, arbin
from perdure import Client
from perdure.errors import AlreadyExistsError, InvalidInputError, NotFoundError
from perdure_lab.logs import repository
from tests.support.commands import run_process
from tests.support.cycler_files import cycled, table


def write(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


@pytest.fixture
def export(tmp_path):
    return write(tmp_path / "cell.csv", arbin(cycled().samples, START))


def test_inspect_gives_the_fields_of_the_design_and_needs_no_database(export, tmp_path):
    found = run_process("inspect", export, "--json", PERDURE_HOME=str(tmp_path / "home")).json
    assert found["row_count"] == len(cycled().samples)
    assert [step["discharge_capacity_ah"] for step in found["steps"]] == pytest.approx([0, 0, 2, 0] * 2)
    assert [cycle["discharge_capacity_ah"] for cycle in found["cycles"]] == pytest.approx([2, 2])
    assert not (tmp_path / "home").exists()


def test_inspect_goes_on_after_a_bad_file_and_draws_a_plot(perdure, export, tmp_path):
    result = perdure("inspect", write(tmp_path / "notes.txt", ["nothing"]), export, "--plot", tmp_path / "log.png")
    assert (result.code, "notes.txt: is no cycler log" in result.err, "8 steps, 2 cycles" in result.out) == (
        2,
        True,
        True,
    )
    assert (tmp_path / "log-2.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_joins_the_parts_of_a_test(perdure, tmp_path):
    samples = cycled().samples
    parts = [write(tmp_path / name, table(part)) for name, part in (("b", samples[22:]), ("a", samples[:22]))]
    found = perdure("inspect", *parts, "--join", "--json").json
    assert [file["file_name"] for file in found["files"]] == ["a", "b"]
    assert found["cycles"][0]["discharge_capacity_ah"] == pytest.approx(2)


def test_the_same_file_twice_adds_nothing_even_at_once_or_renamed(client, export, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        names = set(pool.map(lambda _: client.cycler_logs.upload(export).name, range(3)))
    names.add(client.cycler_logs.upload(export.rename(tmp_path / "copy.txt")).name)
    assert [log.name for log in client.cycler_logs.list()] == list(names)


def test_a_request_id_belongs_to_one_file(client, export):
    client.cycler_logs.upload(export, request_id="once")
    with pytest.raises(AlreadyExistsError):
        client.cycler_logs.upload(write(export, table(cycled().samples)), request_id="once")


def test_a_refused_file_stores_nothing_and_projects_are_apart(client, suite, export, tmp_path):
    with pytest.raises(InvalidInputError):
        client.cycler_logs.upload(write(tmp_path / "bad.csv", ["time,current,voltage", "0,x,y"]))
    log = client.cycler_logs.upload(export)
    assert len(list(client.cycler_logs.list())) == 1
    with Client(suite.address, project="elsewhere") as other, pytest.raises(NotFoundError):
        other.cycler_logs.get(log.name.rpartition("/")[2])


def test_a_file_beyond_the_limit_is_refused_before_it_is_sent(client, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(9 * 2**30)
    sent = []
    with pytest.raises(InvalidInputError, match="limit of 8 GiB"):
        client.cycler_logs.upload(tmp_path / "huge.csv", progress=lambda share, _: sent.append(share))
    assert max(sent, default=0) < 0.1


def test_a_log_stored_in_several_blocks_is_what_the_file_was(client, export, monkeypatch):
    monkeypatch.setattr(repository, "BLOCK_ROWS", 16)
    stored, direct = client.cycler_logs.show(export), client.cycler_logs.inspect(export)
    assert (stored.steps, stored.cycles) == (direct.steps, direct.cycles)


@pytest.mark.parametrize(("name", "read"), [("out.bdf.csv", pl.read_csv), ("out.parquet", pl.read_parquet)])
def test_exports_have_the_labels_of_the_battery_data_format(perdure, export, tmp_path, name, read):
    assert perdure("logs", "export", export, "-o", tmp_path / name).code == 0
    frame = read(tmp_path / name)
    assert frame.columns[:3] == ["Test Time / s", "Voltage / V", "Current / A"]
    assert frame.select("Discharging Capacity / Ah", "Cycle Count / 1", "Step Count / 1").row(-1) == pytest.approx(
        (4, 2, 8)
    )
    assert frame["Unix Time / s"][0] == START.timestamp()


def test_capacity_leads_back_to_its_rows(perdure, export):
    found = perdure("logs", "capacity", export, "--json").json
    rows, lines = found["discharges"][0]["rows"], export.read_text().splitlines()
    first_discharge = [number for number, line in enumerate(lines, 1) if ",3,1,-2," in line]
    assert (found["capacity_ah"], rows["first_row"], rows["last_row"]) == pytest.approx(
        (2, first_discharge[0], first_discharge[-1])
    )
    assert len(perdure("logs", "capacity", export, "--rows", "1-40", "--json").json["discharges"]) == 1
    assert "capacity_ah: 2" in perdure("logs", "capacity", export).out


def pulse_test(path, temperature_c=25.0, ohmic_ohm=0.03):
    cell = Cell(
        soc=0.9, temperature_c=temperature_c, ohmic_ohm=ohmic_ohm, polarisation_ohm=0.01, tau_s=1, capacity_ah=1e4
    )
    cell.run(0, 3600, every_s=60)
    for _ in range(3):
        cell.run(-10, 2, every_s=0.1)
        cell.run(0, 10, every_s=1)
    return write(path, arbin(cell.samples, START))


def test_the_pulse_reductions_answer_on_a_stored_log(perdure, client, tmp_path):
    name, ohm = client.cycler_logs.upload(pulse_test(tmp_path / "a.csv")).name, 0.03 + 0.01 * (1 - math.exp(-2))
    pulse = perdure("logs", "pulses", name, "--area-cm2", 100, "--json").json["pulses"][0]
    assert pulse["asi_ohm_cm2"] == pytest.approx(100 * ohm, rel=1e-3)
    assert perdure("logs", "lumped", name, "--json").json["profiles"][0]["resistance_ohm"] == pytest.approx(
        0.04, rel=2e-3
    )
    crank = perdure("logs", "cold-crank", name, "--min-voltage", 3, "--json").json
    assert crank["power_w"] == pytest.approx(3 * 1.12 / ohm, rel=1e-3)
    hot = pulse_test(tmp_path / "b.csv", 45, 0.02)
    corrected = perdure(
        "logs", "correct-temperature", name, "--other-log", hot, "--reference-temperature", 45, "--json"
    )
    assert corrected.json["pulses"][0]["resistance_ohm"] == pytest.approx(ohm - 0.01, rel=1e-3)
    for command in ("pulses", "lumped", "cold-crank"):
        assert "Battery Technology Life" in perdure("logs", command, name, "--min-voltage", 3).out


def test_ocv_and_self_discharge_answer_on_files(perdure, tmp_path):
    cell = Cell(soc=1)
    for _ in range(4):
        cell.run(0, 3600)
        cell.run(-2, 900)
    curve = write(tmp_path / "ocv.csv", arbin(cell.samples, START))
    assert perdure("logs", "ocv", curve, "--soc", "60%", "--json").json["interpolated"][0]["ocv_v"] == pytest.approx(
        3.88, abs=1e-4
    )
    stand = ["time_h,current_a,voltage_v", "0,0,4.1", "1,0,4.1", "97,0,4.02"]
    found = perdure("logs", "self-discharge", write(tmp_path / "stand.csv", stand), "--ocv-log", curve, "--json").json
    assert found["loss_ah_per_day"] == pytest.approx(0.2 / 4, rel=1e-3)


def test_lirbs_logs_of_voltages_alone_are_reduced(perdure, tmp_path):
    resistor = write(tmp_path / "r.csv", ["Time (min),Voltage (V)", "0,4.2", "240,3.15", "240,0"])
    found = perdure("logs", "resistor-discharge", resistor, "--load-resistance", 10.5, "--json").json
    assert found["capacity_ah"] == pytest.approx(4 * 3.675 / 10.5)
    charger = write(tmp_path / "c.csv", ["t (min),V1 (V),V2 (V)", *(f"{minute},3.9,3.94" for minute in range(61))])
    found = perdure("logs", "charger", charger, "--sense-resistance", 0.1, "--capacity-ah", 0.39, "--json").json
    assert (found["charge_ah"], found["passed"]) == (pytest.approx(0.4), True)


def test_the_cell_with_the_wide_arc_stands_out(perdure, tmp_path):
    frequency_hz, files = np.geomspace(1e5, 0.1, 61), []
    for number, arc_ohm in enumerate((0.010, 0.0101, 0.0099, 0.015, 0.0102)):
        points = zip(frequency_hz, 0.02 + arc_ohm / (1 + 1j * frequency_hz / 100), strict=True)
        lines = ["Frequency (Hz),Z' (Ohm),-Z'' (Ohm)", *(f"{hz},{z.real},{-z.imag}" for hz, z in points)]
        files.append(write(tmp_path / f"cell{number}.csv", lines))
    spectra = perdure("logs", "impedance", *files, "--json").json["spectra"]
    assert [each["rows"]["file_name"] for each in spectra if each["stands_out"]] == ["cell3.csv"]
    assert spectra[3]["arc_resistance_ohm"] == pytest.approx(0.015, rel=1e-3)
