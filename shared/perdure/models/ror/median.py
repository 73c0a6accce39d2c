"""The exact median, found by counting. Medians are most of the cost of a robust regression.

Quickselect mispredicts a branch for every other value. Counting the values above a guess has no branches and fills
the vector registers, and a few guesses are enough when each is interpolated from the counts before it.
"""

import math

from perdure.models.ageing_data import Floats
from perdure.models.kernels import kernel
from perdure.models.ror.lanes import WIDTH, if_above, larger, largest, load, smaller, smallest, spread, total

_INTERPOLATED_GUESSES = 8
# Halving the exponents and then the digits on every other guess ends well before this, unless a value is NaN.
_MOST_GUESSES = 200


@kernel(inline="always")
def _split(values: Floats, guess: float) -> tuple[int, float, float]:
    """How many values are at most `guess`, the largest of them, and the smallest of the others."""
    limit, zero, one, infinity = spread(guess), spread(0.0), spread(1.0), spread(math.inf)
    count, below, above = zero, zero, infinity
    for i in range(0, values.size, WIDTH):
        value = load(values, i)
        count = count + if_above(value, limit, zero, one)
        below = larger(below, if_above(value, limit, zero, value))
        above = smaller(above, if_above(value, limit, value, infinity))
    return int(total(count)), largest(below), smallest(above)


@kernel
def median(values: Floats, count: int, guess: float) -> float:
    """The median of `count` numbers of 0 or more, padded with zeros to a multiple of WIDTH.

    A good `guess` makes it quicker, but never changes the answer.
    """
    wanted = values.size - count + (count + 1) // 2
    # The wanted value lies from `low` to `high`; `under` values lie below the one, and `upto` not above the other.
    low, high, under, upto = 0.0, math.inf, 0, values.size
    for attempt in range(_MOST_GUESSES):
        found, below, above = _split(values, guess)
        if found == wanted:
            return below if count % 2 else 0.5 * (below + above)
        if found < wanted:
            low, under = above, found
        else:
            high, upto = below, found
        if low >= high:
            return low
        if wanted == under + 1:
            guess = low
        elif wanted == upto - 1:
            guess = high * (1 - 2e-16)
        elif attempt >= _INTERPOLATED_GUESSES and attempt % 2:
            guess = math.sqrt(max(low, 1e-308)) * math.sqrt(min(high, 1e308))
        elif high == math.inf:
            guess = low * (1 + 3 * (wanted - under) / count)
        elif under == 0:
            guess = high / (1 + 3 * (upto - wanted) / count)
        else:
            guess = low + (high - low) * (wanted - under - 0.5) / (upto - under - 1)
        if not low <= guess < high:
            guess = low
    return math.nan
