"""The commands of `perdure logs` that reduce a log."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from perdure.client.cycler_logs import CyclerLogs
from perdure.errors import InvalidInputError
from perdure.v1.cycler_log_pb2 import CyclerOptions
from perdure.v1.table_pb2 import TableOptions
from perdure_cli import output
from perdure_cli.cycler_flags import with_cycler_flags, with_table
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect, share
from perdure_cli.reduction_output import show_reduction
from perdure_cli.table_flags import Command, expanding, with_table_flags


@dataclass(frozen=True)
class Call:
    """What every command on a log is given."""

    given: list[str]
    rows: tuple[int, int] | None
    options: CyclerOptions
    server: str | None
    project: str | None
    as_json: bool

    @contextmanager
    def logs(self) -> Iterator[tuple[CyclerLogs, list[str]]]:
        with connect(self.server, self.project) as client:
            yield client.cycler_logs, [client.cycler_logs.resolve(each, self.options) for each in self.given]

    def reduce(self, method: Callable[..., Any], **fields: Any) -> None:
        """Call a method of `CyclerLogs`. A field whose name ends in "_log" is a log or a file too."""
        with self.logs() as (area, logs):
            others = {
                name: area.resolve(log, self.options) for name, log in fields.items() if name.endswith("_log") and log
            }
            self.show(method(area, logs, rows=self.rows, **fields | others))

    def show(self, result: Any) -> None:
        (output.show_json if self.as_json else show_reduction)(result)


def _call(
    logs: Annotated[
        list[str], typer.Argument(metavar="LOG...", help="A log's id or a file; several for a split test.")
    ],
    rows: Annotated[str | None, typer.Option(help="Use only these rows of the file, as FIRST-LAST.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    options: CyclerOptions,
    table_options: TableOptions,
) -> Call:
    span = re.fullmatch(r"(\d{0,9})-(\d{0,9})", rows or "-")
    if span is None:
        raise InvalidInputError("--rows", f'"{rows}" must read FIRST-LAST, such as 200-4500')
    return Call(
        logs, (int(span[1] or 0), int(span[2] or 0)), with_table(options, table_options), server, project, as_json
    )


def _pulse_options(
    area_cm2: Annotated[float | None, typer.Option(help="The electrode area, for ASI.")] = None,
    min_voltage: Annotated[float | None, typer.Option(help="The lower limit, for discharge power.")] = None,
    max_voltage: Annotated[float | None, typer.Option(help="The upper limit, for regen power.")] = None,
    pulse_time: Annotated[float | None, typer.Option(help="Read each pulse after this many seconds.")] = None,
    longest_pulse: Annotated[float | None, typer.Option(help="The longest step that is a pulse, in s (60).")] = None,
    least_rest: Annotated[float | None, typer.Option(help="The shortest rest before a pulse, in s.")] = None,
    size_factor: Annotated[float | None, typer.Option(help="The battery size factor, for the powers.")] = None,
) -> dict[str, float | None]:
    limits = {"min_voltage_v": min_voltage, "max_voltage_v": max_voltage, "size_factor": size_factor}
    return limits | {"area_cm2": area_cm2, "at_s": pulse_time, "longest_s": longest_pulse, "least_rest_s": least_rest}


def with_call(command: Command) -> Command:
    return with_table_flags(with_cycler_flags(expanding("call", _call)(command)))


_with_pulse_flags = expanding("settings", _pulse_options)


@with_call
def capacity(
    cutoff: Annotated[float | None, typer.Option(help="The voltage at which a full discharge ends.")] = None,
    current: Annotated[float | None, typer.Option(help="The rate to report, in A.")] = None,
    *,
    call: Call,
) -> None:
    """The capacity and energy of each discharge."""
    call.reduce(CyclerLogs.capacity, cutoff_voltage_v=cutoff, current_a=current)


@with_call
@_with_pulse_flags
def pulses(*, call: Call, settings: dict[str, float]) -> None:
    """The resistance, ASI and power of each pulse of an MPPC or HPPC test."""
    call.reduce(CyclerLogs.pulses, **settings)


@with_call
@_with_pulse_flags
def lumped(*, call: Call, settings: dict[str, float]) -> None:
    """Fit the lumped-parameter model to each pulse profile."""
    call.reduce(CyclerLogs.lumped, **settings)


@with_call
@_with_pulse_flags
def cold_crank(*, call: Call, settings: dict[str, float]) -> None:
    """The cold-cranking power."""
    call.reduce(CyclerLogs.cold_crank, **settings)


@with_call
def ocv(
    soc: Annotated[list[str] | None, typer.Option(help="Interpolate the voltage here, as 80%. Repeatable.")] = None,
    least_rest: Annotated[float | None, typer.Option(help="The shortest rest that counts, in s (1800).")] = None,
    capacity_ah: Annotated[float | None, typer.Option(help="The actual capacity, if the log ends early.")] = None,
    *,
    call: Call,
) -> None:
    """The open-circuit voltage against the state of charge."""
    socs = [share(text, "--soc") for text in soc or ()]
    call.reduce(CyclerLogs.ocv, socs=socs, least_rest_s=least_rest, capacity_ah=capacity_ah)


@with_call
def self_discharge(
    ocv_log: Annotated[str | None, typer.Option(help="A log or file of the OCV against SOC.")] = None, *, call: Call
) -> None:
    """The charge lost during the longest stand."""
    call.reduce(CyclerLogs.self_discharge, ocv_log=ocv_log)


@with_call
@_with_pulse_flags
def correct_temperature(
    other_log: Annotated[str | None, typer.Option(help="The same pulses at another temperature.")] = None,
    temperature_coefficient: Annotated[float | None, typer.Option(help="Or T_ASI, in K.")] = None,
    reference_temperature: Annotated[float | None, typer.Option(help="In °C (30).")] = None,
    *,
    call: Call,
    settings: dict[str, float],
) -> None:
    """Correct each pulse's resistance to the reference temperature."""
    own = {"coefficient_k": temperature_coefficient, "reference_temperature_c": reference_temperature}
    call.reduce(CyclerLogs.correct_temperature, other_log=other_log, **own, **settings)


@with_call
def impedance(*, call: Call) -> None:
    """The series resistance and arc of each spectrum. Give a file for each cell to see which stand out."""
    if any(call.rows or ()):
        raise InvalidInputError("--rows", "does not apply to spectra")
    with call.logs() as (area, logs):
        call.show(area.impedance(*logs))


@with_call
def resistor_discharge(
    max_charge_current: Annotated[float | None, typer.Option(help="The charger's maximum, in A.")] = None, *, call: Call
) -> None:
    """The capacity of a discharge into the resistor --load-resistance (LIRB 3.3.1)."""
    resistance_ohm = call.options.load_resistance_ohm or None
    call.reduce(CyclerLogs.resistor_discharge, resistance_ohm=resistance_ohm, max_charge_current_a=max_charge_current)


@with_call
def charger(
    capacity_ah: Annotated[float | None, typer.Option(help="The capacity that the charge must reach.")] = None,
    *,
    call: Call,
) -> None:
    """The charge that a charger applied, and whether its log will do (LIRB 3.6.2)."""
    call.reduce(CyclerLogs.charger, capacity_ah=capacity_ah)


COMMANDS = (
    capacity,
    pulses,
    lumped,
    cold_crank,
    ocv,
    self_discharge,
    correct_temperature,
    impedance,
    resistor_discharge,
    charger,
)
