"""The TLVT manual's design example (2.3.1, A-2.2), simulated: eight conditions, 27 check-ups, four weeks apart."""

from collections.abc import Sequence

import numpy as np

from perdure.models.ageing_data import AgeingData, Floats

CALENDAR_LIFE_YEARS = 15.224
CONDITIONS = ((45, 0.0), (50, 0.0), (55, 0.0), (60, 0.0), (45, 0.8), (45, 1.0), (55, 0.8), (55, 1.0))
CELLS = (72, 24, 8, 4, 24, 8, 4, 4)
WEEKS = np.arange(27) * 4.0


def true_life_years(temp_c: float, power_fraction: float) -> float:
    calendar = np.exp(6000 * (1 / 303.15 - 1 / (temp_c + 273.15)))
    return float(CALENDAR_LIFE_YEARS / calendar / (1 + 0.5 * power_fraction**2 * (1 + 0.01 * (temp_c - 30))))


def matrices(rng: np.random.Generator, cells: Sequence[int] = CELLS, noise: float = 1.0) -> list[Floats]:
    """Each condition's ASI by cell and check-up. `noise` scales the manual's three kinds."""
    made = []
    for condition, count in zip(CONDITIONS, cells, strict=True):
        true = 30 + 10 * (1 - 0.125 ** (WEEKS / 52 / true_life_years(*condition))) / (1 - 0.125)
        area, fixed = rng.normal(1, 0.005 * noise, (count, 1)), rng.normal(0, 0.3 * noise, (count, 1))
        made.append(area * true + fixed + rng.normal(0, 0.3 * noise, (count, WEEKS.size)))
    return made


def ageing_data(rng: np.random.Generator, cells: Sequence[int] = CELLS, noise: float = 1.0) -> AgeingData:
    values = np.concatenate(matrices(rng, cells, noise))
    temp_c, power_fraction = np.repeat(CONDITIONS, np.multiply(cells, WEEKS.size), axis=0).T
    return AgeingData(
        cell=np.repeat([f"SIM{number:03}" for number in range(1, len(values) + 1)], WEEKS.size),
        time=np.tile(WEEKS, len(values)),
        value=values.ravel(),
        direction="rising",
        time_unit="weeks",
        stresses={"temp_c": temp_c, "power_fraction": power_fraction},
        quantity="asi",
    )


def as_csv(data: AgeingData) -> str:
    """examples/simulated_eight_conditions.csv is this, of `ageing_data(np.random.default_rng(0))`."""
    rows = zip(data.cell, *data.stresses.values(), data.time, data.value, strict=True)
    lines = (f"{cell},{temp_c:g},{power:.1f},{weeks:g},{asi:.3f}\n" for cell, temp_c, power, weeks, asi in rows)
    return "cell,temp_c,power_fraction,weeks,asi\n" + "".join(lines)
