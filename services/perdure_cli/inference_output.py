"""What is printed of bounds, characterisation and hypothesis tests."""

from collections.abc import Iterable, Sequence

from perdure.v1 import statistics_characterisation_pb2 as pb
from perdure.v1.statistics_demonstration_pb2 import ToleranceBound
from perdure.v1.statistics_supplemental_pb2 import SupplementalVerdict
from perdure_cli.design_output import optional
from perdure_cli.output import say, show_table


def show_bound(found: ToleranceBound) -> None:
    side = "above" if found.bound < found.mean else "below"
    say(
        f"{100 * found.coverage:g}% of the population lies {side} {found.bound:.6g}, "
        f"with {100 * found.confidence:g}% confidence."
    )
    say(f"Mean {found.mean:.6g}, standard deviation {found.standard_deviation:.4g}, factor {found.factor:.4g}.")


def _show_screenings(named: Iterable[tuple[str, pb.SampleScreening]]) -> None:
    rows = (
        [
            name,
            found.count,
            f"{found.mean:.6g}",
            f"{found.standard_deviation:.4g}",
            optional(found, "normality_p_value"),
            ", ".join(found.outliers) or "none",
            ", ".join(found.suspects) or "none",
        ]
        for name, found in named
    )
    show_table(["", "cells kept", "mean", "SD", "normality p", "outliers", "suspects"], rows)


def show_screening(found: pb.SampleScreening) -> None:
    _show_screenings([("values", found)])


def show_correction(found: pb.AsiCorrection) -> None:
    spread = f" (SD {found.asi_activation_sd_k:.0f})" if found.HasField("asi_activation_sd_k") else ""
    say(f"T_ASI is {found.asi_activation_k:.0f} K{spread}: ASI moves {found.relative_change_per_k:.2%} per kelvin.\n")
    show_table(["cell", f"ASI at {found.readings[0].temp_c:g} °C"], ([r.cell, f"{r.asi:.5g}"] for r in found.readings))


def _show_outcomes(named: Iterable[tuple[str, pb.HypothesisOutcome]]) -> None:
    numbers = ("statistic", "critical_value", "degrees_of_freedom", "p_value", "detectable_difference")
    rows = (
        [
            label,
            f"{found.first_mean:.5g}, {found.second_mean:.5g}",
            f"{found.difference.value:.3g} ({found.difference.lower:.3g} to {found.difference.upper:.3g})",
            *(optional(found, name) for name in numbers),
            "yes" if found.rejected else "no",
        ]
        for label, found in named
    )
    show_table(["", "means", "difference", "statistic", "critical", "df", "p", "detectable", "significant"], rows)


def show_agreement(found: pb.PulseTestAgreement) -> None:
    words = ["agree" if agree else "differ" for agree in (found.agree, found.agree_paired)]
    say(f"HPPC and MPPC {words[0]} by the manual's test, and {words[1]} by the paired test.\n")
    pairs = enumerate(found.comparisons, 1)
    _show_outcomes((f"{c.label or n}: {test.label}", test) for n, c in pairs for test in (c.unpaired, c.paired))


def show_verdict(found: SupplementalVerdict) -> None:
    say(f"{found.conclusion}\n")
    _show_outcomes((outcome.label, outcome) for outcome in found.comparisons)


def _show_groups(cells: Sequence[pb.RankedCell]) -> None:
    groups: dict[str, list[str]] = {}
    for cell in cells:
        if cell.group:
            groups.setdefault(cell.group, []).append(cell.cell.cell)
    if groups:
        say()
        show_table(["group", "cells"], ([label, ", ".join(groups[label])] for label in sorted(groups)))


def show_characterisation(found: pb.CellCharacterisation) -> None:
    say(f"{len(found.cells)} cells; outliers: {', '.join(found.outliers) or 'none'}.\n")
    _show_screenings(
        (field.name, value) for field, value in found.ListFields() if isinstance(value, pb.SampleScreening)
    )
    say()
    rows = (
        [
            name,
            *(f"{share:.2%}" for share in (noise.measurement_sd, noise.fixed_sd, noise.area_sd)),
            f"{noise.beta1:.3g}",
        ]
        for name, noise in (("simple", found.simple_noise), ("robust", found.robust_noise))
    )
    show_table(["regression", "measurement", "fixed ohmic", "area", "slope"], rows)
    _show_groups(found.cells)
    if found.HasField("recheck"):
        check = found.recheck
        bounds = (
            f"{check.measured_lower_bound_years:.2f} years, where {check.assumed_lower_bound_years:.2f} were expected"
        )
        say(f"\nThe design {'holds' if check.holds else 'does not hold'}: with this noise its bound is {bounds}.")
        for action in check.actions:
            say(f"- {action}")
