"""Whatever the data and inputs, the TLVT analysis gives finite numbers or says what is wrong."""

import numpy as np
import pytest

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData
from perdure.platform.screening import screen
from perdure.v1 import estimate_pb2 as pb
from perdure_life.estimates.compute import compute
from perdure_life.estimates.report import sections

SIZES = (1e-308, 1e-29, 1e-9, 1e9, 1e28, 1e300)
TEMPERATURES = (25, 45, 45.000001, 45.01, -272, 1999)
POWERS = (0, 1, 0.9999, 1e-3, 1e-308, 10)


class Case:
    """An ordinary test, with a few of its traits made extreme, so that most cases get past the first check."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        matrix = [(45, 0), (55, 0), (60, 0), (45, 1), (55, 1), (55, 0.8)][: self.usually(6, 1, 2, 3, 4)]
        self.conditions = [
            (self.usually(temp_c, *TEMPERATURES, odds=0.04), self.usually(power, *POWERS, odds=0.04))
            for temp_c, power in matrix
        ]

    def usually(self, ordinary, *extremes, odds=0.2):
        return extremes[self.rng.integers(len(extremes))] if self.rng.random() < odds else ordinary

    def inputs(self, **more):
        duty = {"levels": [{"power_fraction": self.usually(0.6, *POWERS), "time_share": self.usually(0.1, 1, 0)}]}
        ror = {"cycling_basis": self.usually(0, 2), "activation_energy": self.usually(None, {"value": 4.9, "unit": 1})}
        return pb.EstimateInputs(
            estimator=pb.ESTIMATOR_ROR,
            use={"temp_c": self.usually(30, self.conditions[0][0], *TEMPERATURES)},
            duty=self.usually(None, duty, odds=0.4),
            confidence=self.usually(0.9, 0.5, 0.95),
            ror=ror | more.pop("ror", {}),
            **more,
        )

    def given_lives(self):
        inputs = self.inputs()
        for temp_c, power in self.conditions:
            life = self.usually(self.rng.uniform(1, 6), 1e-6, 1e6, odds=0.1)
            error = life * self.usually(0.1, 1e-300, 100)
            stresses = {"temp_c": temp_c, "power_fraction": power}
            inputs.lives_on_test.add(stresses=stresses, life_years=life, standard_error_years=error)
        return None, inputs

    def measurements(self):
        rng, usually = self.rng, self.usually
        shape = (len(self.conditions), usually(4, 1, 2), usually(10, 3, 4, 300))
        step, sign = np.broadcast_to(np.arange(shape[2]), shape), usually(1, -1, odds=0.5)
        growth = (step / shape[2]) ** usually(0.8, 0.01, 1, 8, 60, odds=0.4) * rng.uniform(0, 0.9, (shape[0], 1, 1))
        value = usually(1, 0, odds=0.1) + sign * growth + usually(1e-3, 0, 0.1, odds=0.4) * rng.standard_cauchy(shape)
        temp_c, power = np.repeat(self.conditions, shape[1] * shape[2], axis=0).T
        data = AgeingData(
            np.repeat(np.arange(shape[0] * shape[1]), shape[2]),
            (step.ravel() + usually(0, 0.5, 15)) * usually(28, *SIZES),
            value.ravel() * usually(30, *SIZES),
            "rising" if sign > 0 else "falling",
            "days",
            {"temp_c": temp_c, "power_fraction": power},
        )
        return data.select(np.append(True, rng.random(len(data) - 1) > usually(0, 0.3))), self.inputs(
            end_of_life=usually({"fade": 0.2}, {"fade": 1e-6}, {"fade": 0.9999}, {"threshold": 0}, {"threshold": 1e29}),
            resamples=20,
            predict_days=usually(300, 1e-308, 1e6, odds=0.5),
            ror={"skip_first": usually(0, 1, 5), "residual_tuning": usually(6, 2), "window_start": usually(0, 50)},
        )


@pytest.mark.parametrize("make", [Case.measurements, Case.given_lives])
@pytest.mark.parametrize(("cases", "reported"), [(150, 0), pytest.param(2000, 40, marks=pytest.mark.slow)])
def test_extreme_cases(make, cases, reported):
    reached = 0
    for seed in range(cases):
        data, inputs = make(Case(seed))
        try:
            found = compute(data, inputs)
        except InvalidInputError:
            continue
        screen(found)
        assert found.life_reached == (found.life_years > 0) == found.HasField("life_years")
        assert not found.HasField("lower_bound_years") or 0 < found.lower_bound_years <= (found.life_years or np.inf)
        reached += found.life_reached
        if seed < reported:
            assert sections(found, data)
    assert reached > cases / 4
