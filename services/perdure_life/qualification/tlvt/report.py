"""The TLVT report's own sections."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from perdure.reports import Block, Facts, Heading, Table, estimate_wording
from perdure.requirements import amount, num
from perdure.v1 import qualification_tlvt_pb2 as pb
from perdure.v1.qualification_pb2 import Assessment, QualificationSpec
from perdure.v1.statistics_characterisation_pb2 import CellCharacterisation
from perdure_life.estimates import ror_plots
from perdure_life.qualification import charts
from perdure_life.qualification.fields import given
from perdure_life.qualification.tlvt import plan
from perdure_life.qualification.tlvt.characterisation import MEASURES
from perdure_life.qualification.tlvt.core import duty
from perdure_life.qualification.tlvt.supplemental import TESTS
from perdure_life.qualification.wording import Words, some


def sections(whole: QualificationSpec, assessment: Assessment, words: Words) -> Iterator[Block]:
    spec, result = whole.tlvt, assessment.tlvt
    cycling = [f"{level.time_share:.2%} of the time at {level.power_fraction:.0%} power" for level in duty(spec).levels]
    yield Heading("Goal")
    yield Facts(
        [
            ("Life", f"{num(plan.goal_years(spec))} years, with {num(100 * plan.confidence(spec))}% confidence"),
            ("End of life", f"{num(100 * plan.eol_fade(spec))}% fade"),
            ("Use condition", estimate_wording.stresses(plan.use(spec))),
            ("Cycling in service", ", ".join(cycling) or "None"),
        ]
    )
    if result.condition_means:
        yield from _core(result)
    if result.HasField("characterisation"):
        yield from _cells(result.characterisation)
    yield from _hypotheses(result)


def _core(result: pb.TlvtResult) -> Iterator[Block]:
    def means(axes: Axes) -> None:
        charts.lines(axes, result.condition_means)
        axes.set(xlabel="Weeks", ylabel="Mean of the cells")

    yield Heading("Core matrix")
    yield charts.chart("The measured value at each condition.", means)
    if not result.HasField("ror"):
        return
    yield estimate_wording.ror_conditions(result.ror)
    yield Heading("Life in service")
    estimates = [("The manual's method (verdict)", result.ror), ("Joint fit (for comparison)", result.joint)]
    rows = [[name, *estimate_wording.life_and_bound(one)] for name, one in estimates if one.HasField("inputs")]
    yield Table(
        ["Method", "Life", f"Lower bound at {num(100 * result.ror.confidence)}% confidence"], rows, widths=(40, 25, 35)
    )
    if result.ror.ror.calendar.HasField("activation_temperature_k"):
        yield ror_plots.arrhenius(result.ror)
    if result.ror.ror.HasField("calendar"):
        yield estimate_wording.ror_service(result.ror)
        yield estimate_wording.ror_factors(result.ror)


def _cells(found: CellCharacterisation) -> Iterator[Block]:
    yield Heading("New cells")
    rows = []
    for name, title in MEASURES.items():
        one = getattr(found, name)
        shape = ("Normal" if one.normal else "Not normal") if one.unimodal else "Two groups"
        rows.append(
            [title, num(one.count), num(one.mean), num(one.standard_deviation, 3), shape, some(one.outliers) or "None"]
        )
    yield Table(["Measure", "Cells", "Mean", "Deviation", "Shape", "Outliers"], rows, widths=(28, 9, 11, 13, 15, 24))
    rows = [
        [name, *(amount(100 * share, "%", 3) for share in (noise.measurement_sd, noise.fixed_sd, noise.area_sd))]
        for name, noise in (("Simple", found.simple_noise), ("Robust", found.robust_noise))
    ]
    caption = "The noise in ASI, as standard deviations (4.1.10)."
    if found.HasField("recheck"):
        measured, assumed = (
            num(found.recheck.measured_lower_bound_years, 3),
            num(found.recheck.assumed_lower_bound_years, 3),
        )
        caption += (
            f" With it the design expects a bound of {measured} years, against {assumed} with the assumed noise "
            "(2.3.3)."
        )
    yield Table(["Regression", "Measurement", "Ohmic resistance", "Electrode area"], rows, caption, widths=(1, 1, 1, 1))


def _hypotheses(result: pb.TlvtResult) -> Iterator[Block]:
    tests = [
        ("4.1.5", f"HPPC against MPPC, {pair.label}{kind}", outcome)
        for pair in result.pulse_tests.comparisons
        for kind, outcome in (("", pair.unpaired), (", paired", pair.paired))
    ]
    tests += [
        (clause, one.label, one) for name, (clause, _) in TESTS.items() for one in getattr(result, name).comparisons
    ]
    rows = [
        [
            clause,
            label,
            *(
                num(value, 3)
                for value in (x.difference.value, x.detectable_difference, given(x, "statistic"), x.critical_value)
            ),
            "Yes" if x.rejected else "No",
        ]
        for clause, label, x in tests
    ]
    if rows:
        yield Heading("Hypothesis tests")
        headers = ["Clause", "Comparison", "Difference", "Detectable", "t or Z", "Critical", "Significant"]
        caption = "A test finds the detectable difference four times in five, and may miss a smaller one."
        yield Table(
            headers, rows, caption, ["bad" if x.rejected else "neutral" for *_, x in tests], (8, 36, 12, 12, 9, 10, 13)
        )
