"""The joint fit in words and tables, the same on the command line and in the report."""

from collections.abc import Mapping

from perdure.reports.content import Facts, Table
from perdure.reports.estimate_wording import digits, stresses
from perdure.v1 import joint_pb2
from perdure.v1.estimate_pb2 import Estimate

_NONE = "–"
_DECISIONS = {
    joint_pb2.JOINT_DECISION_OPEN: "open",
    joint_pb2.JOINT_DECISION_SHOWN: "shown",
    joint_pb2.JOINT_DECISION_OUT_OF_REACH: "out of reach",
}


def life_unit(estimate: Estimate) -> str:
    return "cycles" if estimate.joint.age_unit == "cycles" else "years"


def varied_stresses(result: joint_pb2.JointResult) -> list[str]:
    """The stresses that tell the conditions apart, temperature first."""
    names = sorted(result.conditions[0].levels, key=lambda name: (name != "temp_c", name))
    return [name for name in names if len({one.levels[name] for one in result.conditions}) > 1]


def varying(result: joint_pb2.JointResult, levels: Mapping[str, float]) -> str:
    return stresses({name: float(f"{levels[name]:.4g}") for name in varied_stresses(result) or levels})


def _pair(life: joint_pb2.JointLife) -> list[str]:
    given = {field.name.startswith("at_least"): value for field, value in life.ListFields()}
    return [digits(given[bound], down=bound) if bound in given else "not reached" for bound in (False, True)]


def _percent(estimate: Estimate) -> str:
    return f"{100 * estimate.confidence:g}%"


def model(estimate: Estimate) -> Facts:
    result = estimate.joint
    weight = sum(one.weight for one in result.candidates if one.path == result.path)
    compared = len({one.path for one in result.candidates})
    rows = [("Path", result.path + (f" ({weight:.0%} of the weight among {compared})" if compared > 1 else ""))]
    if result.law:
        rows.append(("Stress law", result.law))
    if result.HasField("back_test"):
        rows.append(("Back-test", back_test(estimate)))
    if result.HasField("verdict"):
        verdict = result.verdict
        look = f"look {verdict.look}, {digits(100 * verdict.look_confidence, 4)}% bound: {_pair(verdict.life)[1]}"
        rows.append(("Goal", f"{_DECISIONS[verdict.decision]} ({look}). {verdict.reason}"))
    return Facts(rows)


def error_unit(estimate: Estimate) -> str:
    return estimate.joint.quantity if estimate.joint.change_from_zero else "% of the initial value"


def back_test(estimate: Estimate) -> str:
    tested = estimate.joint.back_test
    return (
        f"fitted up to {tested.trained_until:.4g} {estimate.joint.age_unit}, the {_percent(estimate)} intervals held "
        f"{round(tested.coverage * tested.reading_count)} of the {tested.reading_count} last readings; mean error "
        f"{digits(tested.mean_error, 2)} and mean width {digits(tested.mean_width, 2)} ({error_unit(estimate)})"
    )


def lives(estimate: Estimate) -> Table:
    result = estimate.joint
    named = [(f"B{one.percent:g}: {one.percent:g}% of cells fail sooner", one.life) for one in result.percentiles]
    if result.HasField("average_life"):
        named.append(("Average of the cells' lives", result.average_life))
    if result.HasField("mission_life"):
        named.append(("Under the mission", result.mission_life))
    for one in result.remaining_lives:
        named += [(f"Left of cell {one.cell}, on test", one.on_test), (f"Left of cell {one.cell}, in use", one.in_use)]
    headers = ["Life", life_unit(estimate).capitalize(), f"{_percent(estimate)} bound"]
    return Table(headers, [[name, *_pair(life)] for name, life in named], "Other lives.")


def parameters(estimate: Estimate) -> Table:
    rows = [
        [
            one.name,
            digits(one.estimate.value),
            "fixed" if one.fixed else f"{digits(one.estimate.lower)} to {digits(one.estimate.upper)}",
        ]
        for one in estimate.joint.parameters
    ]
    return Table(["Parameter", "Estimate", f"{_percent(estimate)} interval"], rows, "The parameters of the best model.")


def candidates(estimate: Estimate, least_weight: float = 0) -> Table:
    rows = [
        [
            one.path,
            one.law or _NONE,
            f"{one.weight:.1%}",
            f"{one.log_odds:,.1f}",
            *(_pair(one.life) if one.life.ListFields() else [_NONE, _NONE]),
        ]
        for place, one in enumerate(estimate.joint.candidates)
        if one.weight >= least_weight or place < 3
    ]
    headers = ["Path", "Stress law", "Weight", "Log odds", f"Life ({life_unit(estimate)})", "Bound"]
    return Table(headers, rows, "The models compared. The answer takes in all of them, by their weights.")


def conditions(estimate: Estimate) -> Table:
    result = estimate.joint
    rows = [
        [
            varying(result, one.levels),
            str(one.cell_count),
            digits(one.acceleration_factor),
            digits(one.law_acceleration_factor),
            *(_pair(one.life) if result.HasField("end_of_life_value") else [_NONE, _NONE]),
        ]
        for one in result.conditions
    ]
    life = f"Life on test ({life_unit(estimate)})"
    headers = ["Condition", "Cells", "Acceleration", "By the law", life, f"{_percent(estimate)} bound"]
    return Table(headers, rows, "Each tested condition. Acceleration is its rate of ageing over that in use.")


def noise(estimate: Estimate) -> Table:
    rows = [[one.source.replace("_", " "), digits(one.standard_deviation, 2), one.unit] for one in estimate.joint.noise]
    return Table(["Source", "Standard deviation", "Unit"], rows, "The sources of scatter.")


def wild_readings(estimate: Estimate) -> Table:
    result = estimate.joint
    rows = [[one.cell, f"{one.age:g}", f"{one.reading:g}"] for one in result.wild_readings]
    return Table(["Cell", f"Age ({result.age_unit})", result.quantity], rows, "Readings that were set aside as wild.")
