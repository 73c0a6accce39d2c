"""What `perdure inspect` prints and draws."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perdure.errors import InvalidInputError
from perdure.v1 import cycler_log_pb2 as pb
from perdure_cli import output
from perdure_cli.dataset_output import counted, show_reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_AT_EACH_END = 20


def duration(seconds: float) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.4g} {unit}"
    return f"{seconds:.4g} s"


def _show(headers: Sequence[str], items: Sequence[Any], cells: Callable[[Any], list[object]], everything: bool) -> None:
    hidden = 0 if everything or len(items) <= 3 * _AT_EACH_END else len(items) - 2 * _AT_EACH_END
    rows = list(map(cells, items[:_AT_EACH_END] if hidden else items))
    if hidden:
        rows += [["..."], *map(cells, items[-_AT_EACH_END:])]
    output.say()
    output.show_table(headers, rows)
    if hidden:
        output.say(f"{hidden:,} more are shown by --all")


def _step(step: pb.CyclerStep) -> list[object]:
    return [
        step.cycle,
        step.step,
        pb.CyclerStepKind.Name(step.kind).removeprefix("CYCLER_STEP_KIND_").lower(),
        f"{step.first_row}-{step.last_row}",
        duration(step.duration_s),
        f"{step.mean_current_a:.4g}",
        f"{step.start_voltage_v:.3f} to {step.end_voltage_v:.3f}",
        *(f"{amount:.6g}" if amount else "" for amount in (step.charge_capacity_ah, step.discharge_capacity_ah)),
    ]


def _cycle(cycle: pb.CyclerCycle) -> list[object]:
    amounts = (
        cycle.charge_capacity_ah,
        cycle.discharge_capacity_ah,
        cycle.integrated_discharge_ah,
        cycle.discharge_energy_wh,
    )
    return [
        cycle.cycle,
        f"{cycle.first_row}-{cycle.last_row}",
        duration(cycle.duration_s),
        *(f"{x:.6g}" for x in amounts),
    ]


def _spectrum(spectrum: pb.ImpedanceSpectrum) -> list[object]:
    sweep = f"{spectrum.frequency_hz[0]:.6g} to {spectrum.frequency_hz[-1]:.6g}"
    first = f"{spectrum.real_ohm[0]:.6g} {spectrum.imaginary_ohm[0]:+.6g}j"
    return [f"{spectrum.first_row}-{spectrum.last_row}", len(spectrum.frequency_hz), sweep, first]


def show_inspection(found: pb.CyclerInspection, *, everything: bool) -> None:
    for file in found.files:
        show_reading(file.reading)
    first = found.files[0]
    start = f", begun {first.start_time.ToDatetime():%Y-%m-%d %H:%M}" if first.HasField("start_time") else ""
    counts = [
        counted(found.row_count, "sample"),
        counted(len(found.steps), "step"),
        counted(len(found.cycles), "cycle"),
    ]
    output.say(f"Format {found.format}: {', '.join(counts)}{start}")
    if found.steps:
        headers = ["Cycle", "Step", "Kind", "Rows", "Length", "Current A", "Voltage V", "Charge Ah", "Discharge Ah"]
        _show(headers, found.steps, _step, everything)
        headers = ["Cycle", "Rows", "Length", "Charge Ah", "Discharge Ah", "By current Ah", "Discharge Wh"]
        _show(headers, found.cycles, _cycle, everything)
    if found.spectra:
        _show(["Spectrum in rows", "Points", "Frequency Hz", "First point Ω"], found.spectra, _spectrum, everything)
    output.show_warnings(found.warnings)


def _draw(canvas: "Figure", found: pb.CyclerInspection) -> None:
    from perdure.reports.plots import colour

    cycles = [cycle for cycle in found.cycles if cycle.discharge_capacity_ah > 0]
    side = [name for name, wanted in (("cycles", len(cycles) > 1), ("spectra", bool(found.spectra))) if wanted]
    rows = [[name, name, *side] for name in ("voltage", "current")] if found.steps else [side]
    panels = canvas.subplot_mosaic(rows)  # type: ignore[arg-type]
    canvas.suptitle(", ".join(file.file_name for file in found.files), x=0.01, ha="left")
    if found.steps:
        unit, length = ("d", 86400) if found.trace.time_s[-1] - found.trace.time_s[0] > 4e5 else ("h", 3600)
        times = [time_s / length for time_s in found.trace.time_s]
        panels["voltage"].plot(times, found.trace.voltage_v, linewidth=1)
        panels["voltage"].set(ylabel="Voltage (V)")
        panels["current"].plot(times, found.trace.current_a, linewidth=1, color=colour(1))
        panels["current"].set(xlabel=f"Test time ({unit})", ylabel="Current (A)")
        panels["current"].sharex(panels["voltage"])
    if "cycles" in side:
        panels["cycles"].plot([each.cycle for each in cycles], [each.discharge_capacity_ah for each in cycles], "o")
        panels["cycles"].set(xlabel="Cycle", ylabel="Discharge capacity (Ah)")
        panels["cycles"].locator_params("x", integer=True)
    if "spectra" in side:
        for spectrum in found.spectra[:50]:
            panels["spectra"].plot(spectrum.real_ohm, [-part for part in spectrum.imaginary_ohm], ".-", linewidth=0.8)
        panels["spectra"].set(xlabel="Re Z (Ω)", ylabel="−Im Z (Ω)")
        panels["spectra"].set_aspect("equal", adjustable="datalim")


def check_plot(target: Path | None) -> None:
    if target and target.suffix.lower() not in PLOT_SUFFIXES:
        raise InvalidInputError("--plot", f"must end in {', '.join(PLOT_SUFFIXES)}")


def write_plot(found: pb.CyclerInspection, target: Path) -> None:
    from perdure.reports.plots import figure

    def draw(canvas: "Figure") -> None:
        _draw(canvas, found)
        canvas.savefig(target, dpi=150)

    figure("", draw, width_in=11, height_in=5)
