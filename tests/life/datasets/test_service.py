from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import psycopg
import pytest

from perdure import Client
from perdure.errors import AlreadyExistsError, InvalidInputError, NotFoundError
from perdure.platform.calls import acting_as
from perdure.tables.limits import MAX_FILE_BYTES
from perdure.v1 import dataset_pb2 as pb
from perdure.v1.dataset_pb2_grpc import DatasetServiceStub
from perdure_life.datasets.repository import load_ageing_data

TEXT = "Storage test\ncell,temp_c,days,capacity_ah\nB,45,0,2.6\nB,45,30,2.3\n=A,25,0,2.5\n=A,25,30,2.4\n"
COLUMNS = {"cell": ["B", "B", "=A", "=A"], "temp_c": [45, 45, 25, 25], "days": [0, 30, 0, 30]}


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "cells.csv").write_text(TEXT)
    return path


def typed(check_ups, **changes):
    measurements = [
        pb.Measurement(
            cell="A",
            time=28 * number,
            value=2.5 - number / 10,
            stresses={"soc": 0.5, "temp_c": 0},
            throughput=10 * number,
            source=pb.MeasurementSource(file_name=f"rpt{number}.csv", first_row=2, last_row=900, resource="log"),
        )
        for number in range(check_ups)
    ]
    fields = {"quantity": "capacity_ah", "time_unit": pb.TIME_UNIT_DAYS, "measurements": measurements}
    return pb.CreateDatasetRequest(**fields | changes)


def test_an_upload_is_stored_and_each_point_leads_back_to_its_row(client, file):
    dataset = client.datasets.upload(file)
    assert client.datasets.get(dataset.name.rpartition("/")[2]) == dataset
    assert [(c.header, c.role) for c in dataset.reading.columns] == [
        ("cell", "cell"),
        ("temp_c", "stress"),
        ("days", "time"),
        ("capacity_ah", "value"),
    ]
    assert [(c.stresses["temp_c"], c.cell_count, c.last_time) for c in dataset.conditions] == [(25, 1, 30), (45, 1, 30)]
    points = client.datasets.measurements(dataset.name, cell="B")
    assert [(m.value, m.source.file_name, m.source.first_row) for m in points] == [
        (2.6, "cells.csv", 3),
        (2.3, "cells.csv", 4),
    ]


def test_data_frames_give_the_same_content_as_the_file(client, file):
    columns = COLUMNS | {"capacity_ah": [2.6, 2.3, 2.5, 2.4]}
    frame = pd.DataFrame(columns)
    timed = frame.assign(days=pd.to_datetime("2024-01-01") + pd.to_timedelta(frame["days"], "D")).rename(
        columns={"days": "date"}
    )
    pivoted = frame.pivot(index=["cell", "temp_c"], columns="days", values="capacity_ah")
    expected = client.datasets.preview(file).content_sha256
    for source in (pl.DataFrame(columns), frame, frame.iloc[::-1], timed, pivoted):
        assert client.datasets.upload(source).content_sha256 == expected
    missed = pl.DataFrame(COLUMNS | {"capacity_ah": [2.6, float("nan"), 2.5, None]})
    assert client.datasets.preview(missed).measurement_count == 2


def test_a_file_of_several_messages_arrives_whole(client, tmp_path):
    rows = "".join(f"cell {i // 100},{i % 100},{2 - i % 100 / 1000},{'remark ' * 60}\n" for i in range(2500))
    (tmp_path / "big.csv").write_text("cell,cycle,capacity,notes\n" + rows)
    dataset = client.datasets.upload(tmp_path / "big.csv")
    assert sorted(m.source.first_row for m in client.datasets.measurements(dataset.name)) == list(range(2, 2502))


def test_the_same_upload_adds_nothing_even_at_once(client, file):
    with ThreadPoolExecutor(4) as pool:
        names = set(pool.map(lambda _: client.datasets.upload(file).name, range(4)))
    assert names == {dataset.name for dataset in client.datasets.list()}
    assert len(names) == 1


def test_a_request_id_cannot_be_used_for_other_content(client, file):
    client.datasets.upload(file, request_id="one")
    file.write_text(TEXT.replace("2.3", "2.2"))
    with pytest.raises(AlreadyExistsError):
        client.datasets.upload(file, request_id="one")


def test_a_growing_test_makes_versions_that_the_estimators_can_load(client, suite, project):
    first = client.datasets.create(typed(1))
    second = client.datasets.create(typed(2, previous=first.name))
    assert (second.version, second.previous, first.destructive) == (2, first.name, False)
    assert [dataset.name for dataset in client.datasets.list(latest_only=True)] == [second.name]
    assert list(client.datasets.measurements(second.name)) == list(typed(2).measurements)
    with acting_as("test", project), suite.runtime.database.transaction() as tx:
        data = load_ageing_data(tx, second.name)
    assert (data.time.tolist(), data.value.tolist(), data.throughput.tolist()) == ([0, 28], [2.5, 2.4], [0, 10])
    assert {name: x.tolist() for name, x in data.stresses.items()} == {"temp_c": [0, 0], "soc": [0.5, 0.5]}
    assert (data.direction, data.time_unit) == ("falling", "days")


@pytest.mark.parametrize(
    ("change", "field"),
    [
        (lambda m: m.ClearField("value"), "measurements[1].value"),
        (lambda m: setattr(m, "time", -1), "measurements[1].time"),
        (lambda m: setattr(m, "time", 0), "measurements[1]"),
        (lambda m: m.stresses.update({"soc": 50}), "measurements[1].stresses[soc]"),
        (lambda m: m.stresses.pop("soc"), "measurements[1].stresses"),
        (lambda m: m.ClearField("cell"), "measurements[1].cell"),
    ],
)
def test_a_bad_measurement_is_named_and_nothing_is_stored(client, change, field):
    request = typed(3)
    change(request.measurements[1])
    with pytest.raises(InvalidInputError) as raised:
        client.datasets.create(request)
    assert raised.value.violations[0].field == field
    assert not list(client.datasets.list())


def test_typed_kelvin_is_refused(client):
    request = typed(2)
    for measurement in request.measurements:
        measurement.stresses["temp_c"] = 318.15
    with pytest.raises(InvalidInputError, match="kelvin"):
        client.datasets.create(request)


def test_an_endless_upload_is_cut_off_at_the_limit(client):
    sent = []

    def endless():
        while True:
            sent.append(2**22)
            yield pb.UploadDatasetRequest(content=b"1" * 2**22)

    with pytest.raises(InvalidInputError, match="larger than the limit"):
        client.connection.stub(DatasetServiceStub).UploadDataset(endless())
    assert sum(sent) < 2 * MAX_FILE_BYTES


def test_datasets_belong_to_their_project_and_cannot_be_changed(client, suite, file):
    dataset_id = client.datasets.upload(file).name.rpartition("/")[2]
    with Client(suite.address, project="elsewhere") as other:
        with pytest.raises(NotFoundError):
            list(other.datasets.measurements(dataset_id))
        with pytest.raises(NotFoundError):
            other.datasets.upload(file, previous=dataset_id)
    with psycopg.connect(**suite.runtime.database.connection_options(), autocommit=True) as connection:
        for statement in ("UPDATE life.measurements SET value = 1", "DELETE FROM life.datasets"):
            with pytest.raises(psycopg.errors.RaiseException, match="append-only"):
                connection.execute(statement)


def test_the_command_uploads_lists_and_exports(perdure, file, tmp_path):
    stored = perdure("datasets", "upload", file, "--condition", "soc=50%", "--name", "Trial", "--json").json
    assert (stored["stress_names"], stored["measurement_count"]) == (["temp_c", "soc"], 4)
    assert "Trial" in perdure("datasets", "list").out
    assert (
        'cell "cell"; stress "temp_c"; time "days"; value "capacity_ah"'
        in perdure("datasets", "show", stored["name"]).out
    )
    assert perdure("datasets", "export", stored["name"], "--out", tmp_path / "out.csv").code == 0
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "'=A,25,0.5,0,2.5,cells.csv,5,5,"
    again = perdure("datasets", "preview", tmp_path / "out.csv", "--json").json
    assert (again["conditions"], again["quantity"], again["warnings"]) == (stored["conditions"], "capacity_ah", [])


def test_the_command_names_the_flag_that_settles_an_ambiguity(perdure, file):
    file.write_text("cell;date;capacity\nA;01/02/2024;2,512\nA;01/03/2024;2,498\n")
    flags = []
    for flag, value in (("--date-order", "day-first"), ("--decimal", ",")):
        result = perdure("datasets", "preview", file, *flags)
        assert (result.code, flag in result.err) == (2, True)
        flags += [flag, value]
    assert perdure("datasets", "preview", file, *flags, "--json").json["conditions"][0]["last_time"] == 29
