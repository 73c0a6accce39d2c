"""Whatever the data and inputs, the TLVT analysis gives finite numbers or says what is wrong."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData
from perdure.platform.screening import screen
from perdure.v1 import estimate_pb2 as pb
from perdure.v1.ageing_pb2 import DutyLevel, DutyMix, EndOfLife
from perdure.v1.ror_pb2 import RorOptions
from perdure_life.estimates.compute import compute

SIZES = st.sampled_from([1.0, 1.0, 1.0, 30.0, 1e-308, 1e-29, 1e-9, 1e9, 1e28, 1e300])
TEMPERATURES = st.sampled_from([25.0, 45.0, 45.000001, 45.01, 60.0, -272.0, 1999.0])
POWERS = st.sampled_from([0.0, 0.0, 1.0, 0.8, 0.9999, 1e-3, 1e-308, 10.0])
CRITERIA = st.sampled_from([EndOfLife(fade=x) for x in (1e-6, 0.2, 0.9999)] + [EndOfLife(threshold=x) for x in (0, 5)])
INPUTS = st.builds(
    pb.EstimateInputs,
    estimator=st.just(pb.ESTIMATOR_ROR),
    use=st.fixed_dictionaries({"temp_c": TEMPERATURES}),
    duty=st.none() | st.builds(lambda power: DutyMix(levels=[DutyLevel(power_fraction=power, time_share=1)]), POWERS),
    confidence=st.sampled_from([0.5, 0.9, 0.95]),
    ror=st.builds(RorOptions, cycling_basis=st.integers(0, 2), residual_tuning=st.sampled_from([2, 6])),
)


@st.composite
def ageing_data(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    conditions = draw(st.lists(st.tuples(TEMPERATURES, POWERS), min_size=1, max_size=5))
    shape = (len(conditions), draw(st.integers(1, 4)), draw(st.integers(2, 12)))
    step = np.broadcast_to(np.arange(shape[2]), shape)
    growth = (step / shape[2]) ** draw(st.sampled_from([0.01, 0.5, 1, 8, 60])) * rng.uniform(0, 2, (shape[0], 1, 1))
    sign, noise = draw(st.sampled_from([1, -1])), draw(st.sampled_from([0, 1e-3, 0.1]))
    value = draw(st.sampled_from([1, 1, 0])) + sign * growth + noise * rng.standard_cauchy(shape).clip(-1e4, 1e4)
    temp_c, power = np.repeat(conditions, shape[1] * shape[2], axis=0).T
    data = AgeingData(
        np.repeat(np.arange(shape[0] * shape[1]), shape[2]),
        step.ravel() * draw(SIZES),
        value.ravel() * draw(SIZES),
        "rising" if sign > 0 else "falling",
        "days",
        {"temp_c": temp_c, "power_fraction": power},
    )
    return data.select((rng.random(len(data)) > draw(st.sampled_from([0, 0.3]))) | (np.arange(len(data)) == 0))


def check(data, inputs):
    try:
        found = compute(data, inputs)
    except InvalidInputError:
        return
    screen(found)
    assert found.life_reached == (found.life_years > 0) == found.HasField("life_years")
    assert not found.HasField("lower_bound_years") or 0 < found.lower_bound_years <= (found.life_years or np.inf)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(ageing_data(), INPUTS, CRITERIA, st.integers(0, 2), st.sampled_from([1e-308, 10, 1e6]))
def test_any_data(data, inputs, criterion, skipped, days):
    given_here = pb.EstimateInputs(end_of_life=criterion, resamples=20, predict_days=days, ror={"skip_first": skipped})
    given_here.MergeFrom(inputs)
    check(data, given_here)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.lists(st.tuples(TEMPERATURES, POWERS, st.floats(1e-6, 1e6), st.floats(1e-308, 100)), min_size=1), INPUTS)
def test_any_given_lives(rows, inputs):
    for temp_c, power, life, share in rows:
        stresses = {"temp_c": temp_c, "power_fraction": power}
        inputs.lives_on_test.add(stresses=stresses, life_years=life, standard_error_years=share * life)
    check(None, inputs)
