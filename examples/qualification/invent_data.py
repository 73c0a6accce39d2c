"""Writes the tables of this folder. Every number in them is invented; none was measured."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
Row = Sequence[object]


def write(name: str, header: str, rows: Iterable[Row]) -> None:
    with (FOLDER / f"invented-{name}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])


def implant_cells(
    seed: int, prefix: str, times: Sequence[float], final_loss_mah: float, count: int = 22
) -> Iterator[Row]:
    """Cells of 300 mAh whose loss grows as the root of time."""
    rng = np.random.default_rng(seed)
    for number in range(1, count + 1):
        initial, loss = rng.normal(309, 2), final_loss_mah * rng.lognormal(0, 0.06)
        for time in times:
            yield (
                f"{prefix}{number:02}",
                time,
                f"{initial - loss * (time / times[-1]) ** 0.5 + rng.normal(0, 0.15):.1f}",
            )


def camdi() -> None:
    def monthly(hours: int) -> list[int]:
        return [*range(0, hours, 720), hours]

    pilot = (
        (cell, temp_c, hours, capacity)
        for temp_c, loss in ((25, 6.3), (37, 10.5), (55, 20.9))
        for cell, hours, capacity in implant_cells(temp_c, f"P{temp_c}-", monthly(5040), loss, 5)
    )
    write("camdi-pilot", "cell,temp_c,hours,capacity_mah", pilot)
    write("camdi-storage", "cell,hours,capacity_mah", implant_cells(1, "S", monthly(23_040), 45))
    write("camdi-storage-worn", "cell,hours,capacity_mah", implant_cells(1, "S", monthly(23_040), 58))
    write("camdi-rate-cycle", "cell,hours,capacity_mah", implant_cells(2, "R", monthly(17_640), 43))
    write("camdi-high-voltage", "cell,cycles,capacity_mah", implant_cells(3, "H", range(0, 1001, 25), 31))


def lirb() -> None:
    rng, rows = np.random.default_rng(4), []
    for extraction, days in enumerate((106, 198, 300), 1):
        for level, temp_c in enumerate((20, 30.8, 42.4, 55), 1):
            for number in range(1, 6):
                rate = 4.2e-5 * np.exp(42_000 / 8.31 * (1 / 293 - 1 / (temp_c + 273))) * rng.lognormal(0, 0.05)
                battery, initial = f"E{extraction}{level}{number}", rng.normal(2040, 8)
                rows += [(battery, temp_c, day, f"{initial * np.exp(-rate * day):.1f}") for day in (0, days)]
    write("lirb-energy", "battery,temp_c,days,capacity_mah", rows)
    taper = np.exp(-np.maximum(np.arange(388) - 270, 0) / 39)
    volts = np.minimum(4.2, 3.65 + 0.55 * (np.arange(388) / 270) ** 1.3 - 0.65 * np.exp(-np.arange(388) / 8))
    write(
        "lirb-charge",
        "minutes,current_ma,voltage_v",
        ((i, f"{400 * taper[i]:.1f}", f"{volts[i]:.3f}") for i in range(388)),
    )


def lead_acid() -> None:
    for name, life_days, last_day in (("lead-acid", 460, 400), ("lead-acid-worn", 235, 250)):
        rng, rows = np.random.default_rng(5), []
        for number in range(1, 7):
            level, life = rng.normal(212, 2), life_days * rng.lognormal(0, 0.04)
            for day in range(0, last_day + 1, 50):
                # The third cell is short of charge at one check-up, as the paper saw.
                short = 56 * (name == "lead-acid" and (number, day) == (3, 200))
                rows.append(
                    (f"C{number}", day, f"{level - (level - 160) * (day / life) ** 4 - short + rng.normal(0, 0.8):.1f}")
                )
        write(name, "cell,days,capacity_ah", rows)
    trends = (
        (
            f"C{number}",
            day,
            f"{(440 + 1.1 * day) * rng.lognormal(0, 0.04):.0f}",
            f"{9 * (day / 400) ** 1.6 * rng.lognormal(0, 0.08):.1f}",
        )
        for number in range(1, 7)
        for day in range(0, 401, 50)
    )
    write("lead-acid-trends", "cell,days,float_current_ma,pole_growth_mm", trends)


def tlvt() -> None:
    """The manual's model (2.1), with less noise in measuring and a steadier path."""
    conditions = ((45, 0), (50, 0), (55, 0), (60, 0), (45, 0.8), (45, 1), (55, 0.8), (55, 1))
    for name, calendar_years in (("tlvt-core", 22), ("tlvt-core-short-lived", 12)):
        rng, core, cells = np.random.default_rng(8), [], []
        for number, (temp_c, power) in enumerate(np.repeat(conditions, 6, axis=0), 1):
            factor = np.exp(6000 * (1 / 303.15 - 1 / (temp_c + 273.15))) * (
                1 + 0.5 * power**2 * (1 + 0.01 * (temp_c - 30))
            )
            cell, area, fixed = f"V{number:02}", rng.normal(1, 0.005), rng.normal(0, 0.3)
            new = [f"{area * asi + fixed + rng.normal(0, 0.045):.2f}" for asi in (30, 33)]
            cells.append((cell, f"{1 / area:.4f}", *new))
            for week in range(0, 105, 4):
                asi = area * (30 + 20 * (1 - 0.5 ** (week / 52 * factor / calendar_years))) + fixed
                core.append((cell, f"{temp_c:g}", f"{power:g}", week, f"{asi + rng.normal(0, 0.045):.2f}"))
        write(name, "cell,temp_c,power_fraction,weeks,asi", core)
    write("tlvt-new-cells", "cell,capacity_ah,asi_max_soc,asi_min_soc", cells)


if __name__ == "__main__":
    for invent in (camdi, lirb, lead_acid, tlvt):
        invent()
