"""Seeded properties: any log in any supported form reads back the same, and damage never crashes the reader."""

import gzip
import io
import random

import numpy as np
import openpyxl
import pytest

from examples.make_cycler_exports import START
from perdure.errors import InvalidInputError
from perdure_lab.formats import pages
from perdure_lab.formats.export import write_bdf_csv, write_parquet
from perdure_lab.formats.reader import read_export
from perdure_lab.reductions.capacity import measure_capacity
from perdure_lab.reductions.pulses import find_pulses
from tests.support.cycler_files import WRITERS, discharges, random_cell, read, true_discharges

each_writer = pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)


def as_workbook(lines, delimiter):
    def typed(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    book = openpyxl.Workbook()
    book.active.append(["A sheet of notes"])
    sheet = book.create_sheet("Data")
    for line in lines:
        sheet.append([typed(cell) for cell in line.split(delimiter)])
    book.save(content := io.BytesIO())
    return content.getvalue()


def saved(lines, draw):
    """The file as some program or locale might save it."""
    delimiter = next((sign for sign in "\t," if sign in lines[-1]), None)
    if delimiter and "E+00" not in lines[-1] and draw.random() < 0.15:
        return as_workbook(lines, delimiter)
    if delimiter == "," and draw.random() < 0.4:
        lines = [line.replace(",", ";").replace(".", ",") if line[:1] != "[" else line for line in lines]
    elif delimiter == "," and draw.random() < 0.3:
        lines = [",".join(f'"{cell}"' for cell in line.split(",")) for line in lines]
    text = draw.choice(["\n", "\r\n", "\r"]).join([*lines, *draw.choice([[], [""], ["", "", "End of test", ""]])])
    legacy = "gbk" if "电" in text else "cp1252"
    content = text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", legacy]))
    return gzip.compress(content) if draw.random() < 0.1 else content


def check_round_trip(writer, seed, folder, monkeypatch):
    draw = random.Random(f"{writer.__name__} {seed}")
    monkeypatch.setattr(pages, "_HEAD_BYTES", draw.choice([4001, 2**20]))
    monkeypatch.setattr(pages, "BLOCK_BYTES", draw.choice([1999, 2**20]))
    cell = random_cell(draw)
    export = read(folder, saved(list(writer(cell.samples, START)), draw))
    time_s, _, _, _, current_a, voltage_v, *_ = np.array(cell.samples).T
    assert export.format == WRITERS[writer], seed
    np.testing.assert_allclose(export.log.time_s, time_s, atol=0.02, err_msg=str(seed))
    np.testing.assert_allclose(export.log.current_a, current_a, atol=1e-9, err_msg=str(seed))
    np.testing.assert_allclose(export.log.voltage_v, voltage_v, atol=6e-4, err_msg=str(seed))
    assert discharges(export.log) == pytest.approx(true_discharges(cell), rel=2e-4), seed
    assert export.log.start_time in (None, START) or abs((export.log.start_time - START).total_seconds()) < 1


@each_writer
def test_any_log_in_any_form_reads_back_the_same(writer, tmp_path, monkeypatch):
    for seed in range(6):
        check_round_trip(writer, seed, tmp_path, monkeypatch)


@pytest.mark.slow
@each_writer
def test_many_more_logs_read_back_the_same(writer, tmp_path, monkeypatch):
    for seed in range(6, 50):
        check_round_trip(writer, seed, tmp_path, monkeypatch)


@each_writer
@pytest.mark.parametrize("write", [write_bdf_csv, write_parquet])
def test_an_exported_log_reads_back_the_same(writer, write, tmp_path):
    log = read(tmp_path, writer(random_cell(random.Random(1)).samples, START)).log
    write(log, content := io.BytesIO())
    again = read(tmp_path, content.getvalue()).log
    for name in ("time_s", "current_a", "voltage_v"):
        np.testing.assert_array_equal(getattr(again, name), getattr(log, name))
    assert discharges(again) == pytest.approx(discharges(log), rel=1e-9)
    assert again.start_time == log.start_time or abs((again.start_time - log.start_time).total_seconds()) < 1e-3


def damaged(content, draw):
    data = bytearray(content)
    for _ in range(draw.choice([1, 1, 3, 30])):
        at, length = draw.randrange(len(data) + 1), draw.choice([1, 1, 4, 200])
        if draw.random() < 0.3:
            at %= 400
        fill = draw.choice(
            [b"", b'"', b"\0", b"\n", b",", b"\t", b"-", b"e99", b"9" * 12, b":", draw.randbytes(length)]
        )
        data[at : at + draw.choice([0, length])] = fill
    return bytes(data[: draw.randrange(len(data) + 1)] if draw.random() < 0.2 else data)


def check_damage(content, seeds, folder):
    """Any other exception, or a numerical warning, fails the test."""
    outcomes = []
    for seed in seeds:
        (folder / "damaged").write_bytes(damaged(content, random.Random(seed)))
        try:
            log = read_export(folder / "damaged").log
        except InvalidInputError as error:
            outcomes.append(str(error))
            assert outcomes[-1].startswith("damaged"), seed
        else:
            assert np.isfinite([*discharges(log), measure_capacity(log).capacity_ah or 0]).all(), seed
            assert all(np.isfinite(pulse.resistance_ohm) for pulse in find_pulses(log).pulses), seed
    return outcomes


@each_writer
@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 120), marks=pytest.mark.slow)])
def test_damaged_bytes_give_a_log_or_a_clear_error(writer, seeds, tmp_path):
    lines = list(writer(random_cell(random.Random(2)).samples, START))
    for seed in seeds:
        check_damage(saved(lines, random.Random(seed)), [seed], tmp_path)


@pytest.mark.parametrize("name", ["neware/TestFile.nda", "biologic/gcpl.issue_149.mpr", "neware/*.ndax"])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 40), marks=pytest.mark.slow)])
def test_damaged_binary_exports_give_a_log_or_a_clear_error(reference_data, name, seeds, tmp_path):
    assert check_damage(next((reference_data / "cycler").glob(name)).read_bytes(), seeds, tmp_path)


def test_damaged_parquet_gives_a_log_or_a_clear_error(tmp_path):
    write_parquet(
        read(tmp_path, next(iter(WRITERS))(random_cell(random.Random(2)).samples, START)).log, content := io.BytesIO()
    )
    assert check_damage(content.getvalue(), range(20), tmp_path)
