"""The exponential law, for a stress that may be 0, such as state of charge."""

from perdure.models.laws.law import Law, Parameter, Stress


def log_rate(stress: float, coefficient: float) -> float:
    return coefficient * stress


LAW = Law(
    "Exponential",
    "",
    "exp(coefficient stress)",
    (Stress("voltage_v"),),
    (Parameter("coefficient", "the rise of the rate's logarithm for each unit of stress", 1),),
    log_rate,
)
