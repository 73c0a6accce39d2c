import numpy as np
import pytest

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, EndOfLife


def test_conditions_are_sorted_and_hold_their_rows():
    stresses = {"temp_c": [45, 25, 45, 45], "soc": [1, 1, 0.5, 1], "dod": [0, 0, 0, 0]}
    data = AgeingData(["a", "b", "c", "a"], [0, 0, 0, 1], [1, 2, 3, 4], "rising", "days", stresses)
    found = [(*condition.stresses.values(), condition.rows.tolist()) for condition in data.conditions]
    assert found == [(25, 1, 0, [1]), (45, 0.5, 0, [2]), (45, 1, 0, [0, 3])]
    assert (data.varying_stresses, data.is_destructive) == (("temp_c", "soc"), False)
    assert data.select(data.time == 0).is_destructive


@pytest.mark.parametrize(
    ("time", "value", "message"),
    [([0, -1], [1, 2], "time: row 2 is negative"), ([0, 1], [np.nan, 2], "value: row 1"), ([0], [1, 2], "1 values")],
)
def test_bad_columns_are_named(time, value, message):
    with pytest.raises(InvalidInputError, match=message):
        AgeingData(["a", "a"], time, value, "rising", "days")


def test_a_fade_of_power_is_a_rise_of_resistance():
    assert EndOfLife("fade", 0.25).level(30, "rising") == pytest.approx(40)
    assert EndOfLife("fade", 0.25).level(2, "falling") == 1.5
    assert EndOfLife("rise", 0.5).level(30, "rising") == 45
    with pytest.raises(InvalidInputError, match="never rise"):
        EndOfLife("rise", 0.5).level(2, "falling")
    with pytest.raises(InvalidInputError, match="between 0% and 100%"):
        EndOfLife("fade", 1)
