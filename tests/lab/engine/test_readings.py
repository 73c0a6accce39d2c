"""Pushed readings, and streams that are picked up again."""

import pytest

from perdure import Client
from perdure.errors import InvalidInputError, UnavailableError
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure.v1.lab_reading_pb2 import ReadingBatch
from perdure_cli.suite import services
from tests.support.lab import cell_type


def batch(sequence, **columns):
    return ReadingBatch(
        sequence=sequence, unix_time_s=[10.0 * n for n in sequence], current_a=[-n for n in sequence], **columns
    )


def test_repeats_are_ignored_and_gaps_can_be_filled_later(lab):
    (cell,) = lab.create_cells(["outside"], cell_type())
    answers = [
        lab.push_readings("outside", batch([1, 2, 5], voltage_v=[4.1, 4.0, 3.7])),
        lab.push_readings("outside", batch([1, 2, 5], voltage_v=[0, 0, 0])),
        lab.push_readings("outside", batch([6, 5, 3, 3], step=[2, 2, 1, 1])),
    ]
    assert [(a.stored_count, a.repeated_count, a.last_sequence) for a in answers] == [(3, 0, 5), (0, 3, 5), (2, 2, 6)]
    streamed = [(list(b.sequence), list(b.voltage_v), list(b.step)) for b in lab.stream_readings(cell.name)]
    assert streamed == [([1, 2], [4.1, 4.0], []), ([3], [], [1]), ([5], [3.7], []), ([6], [], [2])]
    (rest,) = lab.stream_readings(cell.name, after_sequence={"outside": 5})
    assert (list(rest.unix_time_s), list(rest.current_a)) == ([60], [-6])


def test_columns_of_unequal_length_store_nothing(lab):
    (cell,) = lab.create_cells(["outside"], cell_type())
    with pytest.raises(InvalidInputError, match=r"readings\.voltage_v: has 1 values, but sequence has 2"):
        lab.push_readings("outside", batch([1, 2], voltage_v=[4]))
    assert not list(lab.stream_readings(cell.name))


def test_a_stream_ends_when_its_server_stops_and_the_client_picks_it_up_on_the_next(new_database):
    settings = Settings(database_url=new_database(), port=0)
    with Server(settings, services(["lab"])) as first, Client(first.address, retry_s=60) as client:
        (cell,) = client.lab.create_cells(["outside"], cell_type())
        client.lab.push_readings("outside", batch([1, 2]))
        with Client(first.address, retry_s=0) as impatient:
            streams = [each.lab.stream_readings(cell.name, follow=True) for each in (client, impatient)]
            assert [list(next(stream).sequence) for stream in streams] == [[1, 2], [1, 2]]
            first.stop()
            with pytest.raises(UnavailableError, match="the server is stopping"):
                next(streams[1])
        with Server(settings.model_copy(update={"port": int(first.address.split(":")[1])}), services(["lab"])):
            client.lab.push_readings("outside", batch([3]))
            assert list(next(streams[0]).sequence) == [3]
            streams[0].close()
