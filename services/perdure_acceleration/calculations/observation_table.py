"""A table of lives or rates by condition."""

from typing import Any

import numpy as np

from perdure.models.laws.product import Model
from perdure.models.laws.screening import AGE
from perdure.tables import Column, Table
from perdure.tables.stresses import read_stress, stress_name
from perdure.v1.law_fit_pb2 import LawObservation
from perdure.v1.table_pb2 import ColumnReading, TableReading

_TIMES = ("hours", "days", "weeks", "months", "years", "cycles")


def table_observations(table: Table, model: Model) -> tuple[list[LawObservation], TableReading]:
    if table.find("failed", "censored", "count", "lower", "upper"):
        raise table.error("holds counted or censored failures, which need maximum likelihood; use `perdure fit-life`")
    screening = AGE in model.stresses
    uses: dict[Column, ColumnReading] = {}
    stresses: dict[str, Any] = {}
    for name in model.stresses:
        named = [column for column in table.columns if stress_name(column) == name]
        if name == AGE or (screening and name == "power_fraction" and not named):
            continue
        column = named[0] if len(named) == 1 else table.require(name)
        _, stresses[name], note = read_stress(column) if named else (name, column.numbers(required=True), "")
        uses[column] = ColumnReading(role="stress", name=name, note=note)
    fields: dict[str, Any] = {}
    for name, column in _responses(table).items():
        shares = name == "remaining_fraction"
        fields[name] = column.shares(required=True, largest=1.5) if shares else column.numbers(required=True)
        uses[column] = ColumnReading(role="time" if name == "elapsed" else "value", name=name)
    if screening and (age := table.find(AGE)):
        fields[AGE], uses[age] = np.nan_to_num(age.shares()), ColumnReading(role="age", name=AGE)
    if group := table.find("group"):
        fields["group"], uses[group] = group.texts(), ColumnReading(role="group", name="group")
    _note_other_stresses(table, uses)
    observations = [
        LawObservation(
            stresses={name: values[i] for name, values in stresses.items()},
            **{name: values[i] for name, values in fields.items()},
        )
        for i in range(len(table))
    ]
    return observations, table.reading(uses)


def _responses(table: Table) -> dict[str, Column]:
    if left := table.find("remaining_fraction", "remaining"):
        return {"remaining_fraction": left, "elapsed": table.require("elapsed", "time", *_TIMES)}
    rate, life = table.find("rate"), table.find("life", "lifetime", "mean_life")
    if rate and life:
        raise table.error("has both a life and a rate; keep one")
    if rate:
        return {"rate": rate}
    if life:
        return {"life": life}
    raise table.error('needs a column "life" or "rate", or the columns "remaining_fraction" and "elapsed"')


def _note_other_stresses(table: Table, uses: dict[Column, ColumnReading]) -> None:
    for column in table.columns:
        if column not in uses and (name := stress_name(column)) and len(set(column.texts())) > 1:
            message = (
                f"{name} varies, but no law reads it, so its effect goes into the other parameters or the scatter."
            )
            table.origin.note("STRESS_IGNORED", message)
