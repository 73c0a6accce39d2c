"""The values that a quantity can take, and what to say of one outside them."""

from dataclasses import dataclass

from perdure.errors import InvalidInputError, Problems

LARGEST = 1e12


@dataclass(frozen=True)
class Range:
    """From `low` to `high`, both included. `advice` ends the message about a value outside."""

    low: float = -LARGEST
    high: float = LARGEST
    advice: str = ""

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"

    def complaint(self, value: float) -> str:
        return f"is {value:g}; {self.advice or f'give a value from {self}'}"

    def check(self, value: float | None, field: str) -> float:
        if value is None:
            raise InvalidInputError(field, "is missing")
        if not self.low <= value <= self.high:
            raise InvalidInputError(field, self.complaint(value))
        return value


def check_ranges(problems: Problems, path: str, subject: object, **ranges: Range) -> None:
    """Check the named attributes of `subject`, where they are set."""
    for name, possible in ranges.items():
        if (value := getattr(subject, name)) is not None and value not in possible:
            problems.add(f"{path}.{name}".lstrip("."), possible.complaint(value))


ANY = Range()
POSITIVE = Range(1 / LARGEST, LARGEST, "give a value above 0, from 1e-12 to 1e12")
NOT_NEGATIVE = Range(0, LARGEST, "give a value from 0 to 1e12")
SHARE = Range(0, 1, "give a share from 0 to 1, such as 0.8 for 80%")
CONFIDENCE = Range(0.01, 0.999999, "give a share from 0.01 to 0.999999, such as 0.9 for 90%")
# Some standards put absolute zero at -273 °C.
CELSIUS = Range(-272, 2000, "give degrees Celsius, above absolute zero: from -272 to 2000")
HUMIDITY = Range(0, 100, "give a relative humidity from 0 to 100 percent")

STRESS_RANGES = {
    "temp_c": CELSIUS,
    "max_temp_c": CELSIUS,
    "humidity_percent": HUMIDITY,
    "soc": SHARE,
    "dod": SHARE,
    "power_fraction": Range(0, 3, "give a share of rated power from 0 to 3, such as 0.8 for 80%"),
    "delta_t_k": Range(0, 2000, "give a swing from 0 to 2000 K"),
    "cycles_per_day": POSITIVE,
}
