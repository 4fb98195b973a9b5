"""Round numbers for cut-offs that people will read."""

import math


def roundest_between(low: float, high: float) -> float:
    """The number with the fewest digits that is above `low` and below `high`.

    Multiples of 5 count as rounder than others, and among equals the most central is taken.
    """
    if low < 0 < high:
        return 0.0
    middle, coarsest = low / 2 + high / 2, math.floor(math.log10(max(abs(low), abs(high))))
    for power in range(coarsest, max(coarsest - 16, -308), -1):
        for step in (5, 1):
            number = float(f"{round(middle / 10.0**power / step) * step}e{power}")
            if low < number < high:
                return number
    return middle
