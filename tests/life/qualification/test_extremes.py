"""A sample of each procedure's fields, left out or set to an extreme: an answer or a refusal, never a crash."""

import contextlib
import random

import pytest

from perdure.errors import InvalidInputError
from perdure.v1.table_pb2 import DataFile
from tests.support.qualification import changed, example, table

pytestmark = pytest.mark.slow
SAMPLE = 60
NUMBERS = (0, -1, 1e-308, 1e-6, 0.6, 99, 1e9, 1e308)


def variations(message, path=""):
    for field in message.DESCRIPTOR.fields:
        name, value = f"{path}{field.name}", getattr(message, field.name)
        present = bool(value) if field.is_repeated or not field.has_presence else message.HasField(field.name)
        if present:
            yield {name: None}
        if isinstance(value, DataFile):
            yield from ({name: file} for file in (broken(value) if present else ()))
        elif field.message_type and present and not field.message_type.GetOptions().map_entry:
            yield from variations(value[0], f"{name}[0].") if field.is_repeated else variations(value, f"{name}.")
        elif field.type == field.TYPE_DOUBLE:
            yield from ({name: [number] * 5 if field.is_repeated else number} for number in NUMBERS)
        elif field.type == field.TYPE_INT32 and not field.is_repeated:
            yield from ({name: number} for number in (-1, 1, 1000, 2**31 - 1))


def broken(file):
    header, *rows = (line.split(",") for line in file.content.decode().split())
    for count in (1, 2, 3):
        yield table(",".join(header), rows[:count])
    for column in range(len(header)):
        for scale in (0, -1, 1e-300, 1e-5, 1e5, 1e300):
            with contextlib.suppress(ValueError):
                scaled = [[*row[:column], scale * float(row[column]), *row[column + 1 :]] for row in rows]
                yield table(",".join(header), scaled)


@pytest.mark.parametrize(
    "name", ["camdi-fail", "camdi-plan", "lirb-pass", "lead-acid-pass", "prompt-pass", "tlvt-pass"]
)
def test_no_value_crashes_an_assessment_or_its_report(client, monkeypatch, name):
    base, crashes = example(name), []
    for changes in random.Random(0).sample(list(variations(getattr(base, base.WhichOneof("procedure")))), SAMPLE):
        monkeypatch.undo()
        # Plots are built for every change, but laying them out is most of the time: that is done where data change.
        if not any(isinstance(value, DataFile) for value in changes.values()):
            monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
        try:
            with contextlib.suppress(InvalidInputError):
                client.qualifications.report(client.qualifications.assess(changed(base, changes)).name)
        except Exception as error:
            crashes.append(f"{str(changes)[:200]}: {error}")
    assert not crashes, "\n".join(crashes)
