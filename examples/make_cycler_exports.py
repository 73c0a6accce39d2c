"""Writes examples/cycler_exports: a simulated storage test of nine cells, as three makers' cyclers would export it.

    python examples/make_cycler_exports.py [FOLDER]
    perdure estimate examples/cycler_exports --use temp_c=25

The cells lose capacity with the square root of time, at an activation energy of 0.55 eV, and at 25 °C they would have
lost 20% after 12 years. Their resistance grows twice as fast as their capacity falls.
"""

import math
import random
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

TRUE_LIFE_YEARS = 12.0
ACTIVATION_K = 0.55 / 8.617333262e-5
WEEKS = (0, 4, 8, 16, 24)
START = datetime(2025, 1, 13, 8, tzinfo=UTC)


class Sample(NamedTuple):
    """`amp_hours` and `watt_hours` count up from the start of the step."""

    time_s: float
    step_time_s: float
    cycle: int
    step: int
    current_a: float
    voltage_v: float
    amp_hours: float
    watt_hours: float
    temperature_c: float


@dataclass
class Cell:
    """An open-circuit voltage, a resistor and one RC pair, with the samples of what was done to it."""

    capacity_ah: float = 2.0
    ohmic_ohm: float = 0.03
    polarisation_ohm: float = 0.015
    tau_s: float = 8.0
    temperature_c: float = 25.0
    soc: float = 0.5
    polarisation_v: float = 0.0
    time_s: float = 0.0
    cycle: int = 1
    step: int = 0
    samples: list[Sample] = field(default_factory=list)

    @staticmethod
    def ocv_v(soc: float) -> float:
        return 3.4 + 0.8 * soc - 0.4 * math.exp(-20 * soc)

    def _after(self, current_a: float, seconds: float) -> tuple[float, float, float]:
        soc = self.soc + current_a * seconds / 3600 / self.capacity_ah
        settled_v = current_a * self.polarisation_ohm
        polarisation_v = settled_v + (self.polarisation_v - settled_v) * math.exp(-seconds / self.tau_s)
        return soc, polarisation_v, self.ocv_v(soc) + current_a * self.ohmic_ohm + polarisation_v

    def run(self, current_a: float, seconds: float | None = None, *, every_s: float = 600, to_soc: float = 0) -> None:
        """A step of constant current, for a time or up to a state of charge. Discharge is negative."""
        if seconds is None:
            seconds = (to_soc - self.soc) * self.capacity_ah * 3600 / current_a
        self.step += 1
        watt_hours, before_s, before_v = 0.0, 0.0, 0.0
        for elapsed_s in [*(every_s * index for index in range(math.ceil(seconds / every_s - 1e-9))), seconds]:
            voltage_v = self._after(current_a, elapsed_s)[2]
            watt_hours += abs(current_a) * (voltage_v + before_v) / 2 * (elapsed_s - before_s) / 3600
            counters = (abs(current_a) * elapsed_s / 3600, watt_hours)
            when = (self.time_s + elapsed_s, elapsed_s, self.cycle, self.step)
            self.samples.append(Sample(*when, current_a, voltage_v, *counters, self.temperature_c))
            before_s, before_v = elapsed_s, voltage_v
        self.soc, self.polarisation_v, _ = self._after(current_a, seconds)
        self.time_s += seconds

    def check_up(self) -> None:
        """The residual discharge, a charge, the capacity at C/2, and a pulse at half charge."""
        self.step = 0
        self.run(-1, to_soc=0)
        self.run(1, to_soc=1)
        self.run(0, 1800, every_s=900)
        self.run(-1, to_soc=0, every_s=300)
        self.run(1, to_soc=0.5)
        self.run(0, 3600, every_s=1200)
        self.run(-4, 10, every_s=1)
        self.run(0, 40, every_s=20)
        self.cycle += 1


def _clock(seconds: float, day: str = "") -> str:
    hours, rest = divmod(round(seconds * 100), 360_000)
    days, hours = divmod(hours, 24) if day else (0, hours)
    return f"{day.format(days)}{hours:02d}:{rest // 6000:02d}:{rest % 6000 / 100:05.2f}"


def arbin(samples: Iterable[Sample], start: datetime) -> Iterator[str]:
    """A signed current, and counters that begin again with each cycle."""
    yield (
        "Data_Point,Date_Time,Test_Time(s),Step_Time(s),Step_Index,Cycle_Index,Current(A),Voltage(V),"
        "Charge_Capacity(Ah),Discharge_Capacity(Ah),Aux_Temperature_1(C)"
    )
    totals, last = {True: 0.0, False: 0.0}, None
    for number, each in enumerate(samples, 1):
        if last and last.cycle != each.cycle:
            totals = {True: 0.0, False: 0.0}
        totals[each.current_a > 0] += each.amp_hours - (last.amp_hours if last and each.step_time_s else 0)
        yield (
            f"{number},{start + timedelta(seconds=each.time_s):%m/%d/%Y %H:%M:%S},{each.time_s:.2f},"
            f"{each.step_time_s:.2f},{each.step},{each.cycle},{each.current_a:g},{each.voltage_v:.4f},"
            f"{totals[True]:.5f},{totals[False]:.5f},{each.temperature_c:.1f}"
        )
        last = each


def maccor(samples: Iterable[Sample], start: datetime) -> Iterator[str]:
    """An unsigned current, and times such as 0d 01:02:03."""
    yield f"Today's Date {start:%m/%d/%Y}\tDate of Test:\t{start:%m/%d/%Y}\tComment/Barcode: simulated"
    yield "Rec#\tCyc#\tStep\tTestTime\tStepTime\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time"
    for number, each in enumerate(samples, 1):
        state = "R" if not each.current_a else "C" if each.current_a > 0 else "D"
        yield (
            f"{number}\t{each.cycle}\t{each.step}\t{_clock(each.time_s, '{}d ')}\t{_clock(each.step_time_s, '{}d ')}\t"
            f"{each.amp_hours:.5f}\t{each.watt_hours:.5f}\t{abs(each.current_a):g}\t{each.voltage_v:.4f}\t{state}\t0\t"
            f"{start + timedelta(seconds=each.time_s):%m/%d/%Y %H:%M:%S}"
        )


def neware(samples: Iterable[Sample], start: datetime) -> Iterator[str]:
    """Milliamperes, and hours that run past 24."""
    yield "DataPoint,Cycle Index,Step Index,Step Type,Time,Total Time,Current(mA),Voltage(V),Capacity(mAh),Date"
    for number, each in enumerate(samples, 1):
        kind = "Rest" if not each.current_a else "CC Chg" if each.current_a > 0 else "CC DChg"
        yield (
            f"{number},{each.cycle},{each.step},{kind},{_clock(each.step_time_s)},{_clock(each.time_s)},"
            f"{1000 * each.current_a:g},{each.voltage_v:.4f},{1000 * each.amp_hours:.2f},"
            f"{start + timedelta(seconds=each.time_s):%Y-%m-%d %H:%M:%S}"
        )


def fade(temperature_c: float, weeks: float) -> float:
    speed = math.exp(ACTIVATION_K * (1 / 298.15 - 1 / (temperature_c + 273.15)))
    return 0.2 * math.sqrt(speed * weeks * 7 / 365.25 / TRUE_LIFE_YEARS)


def _write(path: Path, lines: Iterable[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def make(folder: Path) -> None:
    """Cells 1 and 2 of each temperature have a file for each check-up; cell 3 stays on its channel throughout."""
    draw, conditions = random.Random(5), ["Simulated cells; see make_cycler_exports.py", "cell,temp_c,soc"]
    for letter, temperature_c in zip("ABC", (40, 50, 60), strict=True):
        for number, (writer, suffix) in enumerate(((arbin, "csv"), (maccor, "txt"), (neware, "csv")), 1):
            name, size, speed, cell = f"{letter}{number}", draw.gauss(2, 0.01), draw.gauss(1, 0.02), Cell()
            conditions.append(f"{name},{temperature_c},50%")
            for week in WEEKS:
                lost = speed * fade(temperature_c, week) + draw.gauss(0, 0.0005)
                if writer is not neware:
                    cell = Cell()
                elif week:
                    cell.run(0, week * 7 * 86400 - cell.time_s, every_s=7 * 86400)
                cell.capacity_ah, cell.ohmic_ohm = size * (1 - lost), 0.03 + 0.09 * lost
                cell.check_up()
                if writer is not neware:
                    _write(
                        folder / name / f"week{week:02d}.{suffix}", writer(cell.samples, START + timedelta(weeks=week))
                    )
            if writer is neware:
                _write(folder / f"{name}.{suffix}", writer(cell.samples, START))
    _write(folder / "conditions.csv", conditions)


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("cycler_exports"))
