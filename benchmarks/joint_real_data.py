"""Back-tests of the joint estimator on public data, which PERDURE_REFERENCE_DATA must name the folder of.

Each set is cut at an early age and fitted as `perdure estimate` would, with the model chosen automatically. The fade
predicted for a series' condition is then compared with that series' last reading, in percentage points of its first
(or in the unit of a change from zero). The baseline is a power law fitted to each series alone.

The first two sets have published baselines, which are the targets. The room that the intervals leave for surprise was
set with all of these sets in view, so they are a check of consistency and not an independent trial.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks._figures import Figure
from perdure.models.ageing_data import AgeingData, EndOfLife, Floats
from perdure.models.joint import Question, estimate
from perdure.models.joint.draws import Draws
from perdure.models.joint.fit import fit_joint
from perdure.models.joint.forecast import course_at
from perdure.models.joint.prediction import Span, predict
from perdure.models.joint.question import Choices
from perdure.models.joint.tabulation import tabulate
from perdure.tables import read_table
from perdure.v1.dataset_pb2 import DatasetOptions
from perdure_life.datasets.reading import read_dataset

#: The file, the last age that is fitted, and the published error of the baseline.
SETS = (
    ("schimpe_lfp_calendar.csv", 80, 0.29),
    ("wmg_lgm50_calendar.csv", 250, 2.26),
    ("geisbauer_lfp_60c.csv", 90, None),
    ("gen2_55c_asi.csv", 20, None),
    ("gen2_variant_c_asi.csv", 28, None),
    ("device_b.csv", 500, None),
    ("carbon_film_resistor.csv", 1100, None),
    ("gaas_laser.csv", 2000, None),
)


@dataclass(frozen=True)
class Outcome:
    error: float
    #: The baseline's error, and ours for the conditions' means.
    baseline_error: float
    error_of_means: float
    coverage: float
    width: float
    ageing: float
    series: int


def load(file: Path) -> AgeingData:
    return read_dataset(read_table(file.read_bytes(), file.name), DatasetOptions()).data


def _power_law(time: Floats, ageing: Floats, at: float) -> float:
    """Least squares, with the exponent on a grid."""
    exponents = np.linspace(0.05, 2, 391)
    curves = (time / time.max()) ** exponents[:, None]
    sizes = curves @ ageing / (curves**2).sum(axis=1)
    best = ((sizes[:, None] * curves - ageing) ** 2).sum(axis=1).argmin()
    return float(sizes[best] * (at / time.max()) ** exponents[best])


def back_test(data: AgeingData, until: float) -> Outcome:
    fit = fit_joint(tabulate(data.select(data.time <= until)), Choices(), {})
    draws, size = Draws(fit, 2000, 0), 1 if data.change_from_zero else 100

    @cache
    def predicted(condition: int, age: float) -> Span:
        return predict(course_at(draws, data.conditions[condition].stresses), age / fit.panel.duration, 0.9).damage

    found = []
    for cell in range(data.cell_names.size):
        rows = np.flatnonzero(data.cell_index == cell)
        rows = rows[np.argsort(data.time[rows])]
        time, value, condition = data.time[rows], data.value[rows], int(data.condition_index[rows[-1]])
        if time[-1] > until:
            change = value if data.change_from_zero else 100 * (value / value[0] - 1)
            ageing, span = change if data.direction == "rising" else -change, predicted(condition, time[-1])
            baseline = _power_law(time[time <= until], ageing[time <= until], time[-1])
            found.append((ageing[-1], baseline, size * span.value, size * span.lower, size * span.upper, condition))
    seen, alone, ours, lower, upper, groups = np.array(found).T
    means = [np.mean((seen - ours)[groups == group]) for group in np.unique(groups)]
    inside = (lower <= seen) & (seen <= upper)
    errors = (
        float(np.abs(x).mean()) for x in (seen - ours, seen - alone, np.array(means), inside, upper - lower, seen)
    )
    return Outcome(*errors, series=seen.size)  # type: ignore[misc,arg-type]


def run() -> Iterator[Figure]:
    if not (folder := os.environ.get("PERDURE_REFERENCE_DATA")):
        print("skipped: PERDURE_REFERENCE_DATA does not name the folder of public data sets")
        return
    for name, until, published in SETS:
        data = load(Path(folder, "degradation", name))
        found, title = back_test(data, until), f"{name.removesuffix('.csv')} from {until} {data.time_unit}"
        unit = data.quantity if data.change_from_zero else "points"
        detail = f"{found.series} series; for the conditions' means {found.error_of_means:.3g}; "
        detail += f"a power law per series, here {found.baseline_error:.3g}"
        yield Figure(f"{title}: error at the last check-up", found.error, unit, at_most=published, detail=detail)
        end = EndOfLife("threshold", np.abs(data.value).max()) if data.change_from_zero else EndOfLife("fade", 0.2)
        notices = estimate(data.select(data.time <= until), Question(end, predict_at=data.time.max())).notices
        codes = ", ".join(sorted({x.code for x in notices} - {"USE_ASSUMED"})) or "none"
        detail = f"mean width {found.width:.3g} for a mean ageing of {found.ageing:.3g} {unit}; warnings: {codes}"
        yield Figure(f"{title}: held by 90% intervals", 100 * found.coverage, "%", at_least=80, detail=detail)
