"""The kernels against the manual's figures, NumPy's median and the plain NumPy version of B-1."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import _ror_reference as reference
from benchmarks import _tlvt_example as example
from perdure.models.ageing_data import EndOfLife
from perdure.models.ror import bootstrap
from perdure.models.ror.fitting import fit_matrix, fit_trials
from perdure.models.ror.life_on_test import life_on_test
from perdure.models.ror.median import median
from perdure.models.ror.regression import fit_line


def padded(values):
    return np.append(values, np.zeros(-len(values) % 8))


def with_gaps(seed):
    rng = np.random.default_rng(seed)
    values = example.matrices(rng)[1]
    values[rng.random(values.shape) < 0.15] = np.nan
    values[3, 9:] = values[4, 1:] = values[:, 12] = np.nan
    values[4, 0], values[7, 5] = 30.2, 45.0
    return values


def split_mix(key, counts):
    """SplitMix64 in Python's own integers."""
    numbers = []
    for count in counts:
        z = (key + (count + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        numbers.append(z ^ z >> 31)
    return numbers


def kernel_draws(seed, stream):
    (stream_key,) = split_mix(split_mix(seed, [0])[0], [stream])
    keys = iter(split_mix(stream_key, range(1000)))
    return lambda pool, count: np.array([(z >> 32) * pool >> 32 for z in split_mix(next(keys), range(count))])


@settings(deadline=None, max_examples=150)
@given(
    st.lists(st.floats(0, 1e300) | st.sampled_from([0.0, 1.0, 2.0]), min_size=1, max_size=70),
    st.floats(0, 1e300),
)
def test_median_is_exact_whatever_the_guess(values, guess):
    assert median(padded(values), len(values), guess) == np.median(values)


@pytest.mark.parametrize("count", [999, 1000, 20001])
def test_median_of_awkward_distributions(count):
    rng = np.random.default_rng(count)
    two_clusters = np.where(np.arange(count) < count // 2, 1e-200, 1e200) * (1 + 1e-12 * rng.random(count))
    for values in (np.exp(rng.uniform(-600, 600, count)), rng.integers(0, 3, count) * 1.0, two_clusters):
        for guess in (0.0, 1e-300, 1.0, 1e300):
            assert median(padded(values), count, guess) == np.median(values)


@pytest.mark.parametrize("tuning", [(6.0, 6.0), (6.0, 3.0), (2.0, 9.0)])
@pytest.mark.parametrize("seed", range(4))
def test_fit_matches_numpy_with_gaps_and_an_outlier(seed, tuning):
    values = with_gaps(seed)
    assert fit_matrix(values, *tuning)[:3] == pytest.approx(reference.fit_matrix(values, tuning), rel=1e-9)


def test_trials_match_numpy_on_every_condition_of_the_example():
    for values in example.matrices(np.random.default_rng(1)):
        stack = np.stack([values, values[::-1] * 2])
        expected = [reference.fit_matrix(matrix) for matrix in stack]
        assert fit_trials(stack, 6.0, 6.0) == pytest.approx(np.array(expected), rel=1e-9)


def test_resamples_match_numpy_on_the_same_random_numbers():
    # The generator's first output for the seed 0, as its authors' code gives it.
    assert split_mix(0, [0]) == [0xE220A8397B1DCDAF]
    values = with_gaps(0)
    expected = reference.resample(values, 25, kernel_draws(7, 3), (6, 4))
    assert bootstrap.resample(values, 6.0, 4.0, 7, 3, 0, 25) == pytest.approx(expected, rel=1e-8)


def test_the_same_bits_on_any_number_of_threads_and_in_any_split():
    values, fade = example.matrices(np.random.default_rng(2))[0], EndOfLife("fade", 0.25)
    whole = bootstrap.resample(values, 6.0, 6.0, 5, 0, 0, 900)
    for threads in (1, 2, 7):
        assert (
            life_on_test(values, 1, fade, resamples=900, seed=5, threads=threads).resamples.tobytes() == whole.tobytes()
        )
    assert bootstrap.resample(values, 6.0, 6.0, 5, 0, 899, 1).tobytes() == whole[-1].tobytes()
    assert not np.isin(bootstrap.resample(values, 6.0, 6.0, 6, 0, 0, 900), whole).all(axis=1).any()


def test_departure_b12_a_negative_slope_does_not_end_the_loop():
    x = np.linspace(0, 1, 30)
    assert fit_line(x, 3 - 2 * x, 6.0, 6.0) == pytest.approx((3, -2, True))


def test_departure_b12_weights_are_cut_by_u_so_the_unit_does_not_matter():
    values = with_gaps(1)
    beta0, beta1, initial, _ = fit_matrix(values, 6.0, 6.0)
    assert fit_matrix(values * 1000, 6.0, 6.0)[:3] == pytest.approx((1000 * beta0, beta1, 1000 * initial))


def test_departure_b12_a_zero_median_divides_nothing():
    x = np.array([0.0, 0, 0, 0, 0, -1, 1])
    assert fit_line(x + 2, 0.5 * x + 1, 6.0, 6.0) == pytest.approx((0, 0.5, True))
    assert fit_line(np.ones(5), np.ones(5), 6.0, 6.0) == (1, 0, True)


def test_departure_b12_rotations_that_cycle_are_stopped():
    rng = np.random.default_rng(0)
    fits = [fit_line(rng.normal(size=6), rng.normal(size=6), 2.0, 2.0) for _ in range(200)]
    assert np.isfinite(fits).all()
    assert not all(converged for *_, converged in fits)


def test_departure_b14_errors_are_drawn_from_f():
    """Cells far apart but each without noise: e is wide and f is empty, so nothing but offsets may be drawn."""
    values = 30 + 0.5 * np.arange(12) + np.linspace(-3, 3, 9)[:, None]
    fits = bootstrap.resample(values, 6.0, 6.0, 0, 0, 0, 50)
    assert fits[:, :2] == pytest.approx(np.tile([0.5, 1], (50, 1)), abs=1e-9)
    assert fits[:, 2].std() == pytest.approx(np.linspace(-3, 3, 9).std() / 3, rel=0.3)


def test_the_line_is_orthogonal_and_shrugs_off_an_outlier():
    rng = np.random.default_rng(3)
    true = rng.uniform(-2, 2, 20_000)
    x, y = true + rng.normal(0, 0.5, true.size), true + rng.normal(0, 0.5, true.size)
    y[0] = 1000
    assert np.polyfit(x[1:], y[1:], 1)[0] < 0.86
    assert fit_line(x, y, 6.0, 6.0)[1] == pytest.approx(1, abs=0.03)
