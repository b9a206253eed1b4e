"""The fuzzy tracker's change of duty, worked out beforehand for each slope and each change of slope.

The rules are those of Oufqir and others, in Recent Advances in Renewable Energy (ICESA'21). They give no sets. Here
each input and the output have five equal triangles, joined by Mamdani's max-min and the centroid.
"""

from __future__ import annotations

import functools

LEVELS = 7  # a slope is from -LEVELS to LEVELS
SLOPE_BITS = 10  # one level is 2**SLOPE_BITS in the sum of the current's codes: 3 % of the ADC's range
_SETS = ("NB", "NS", "ZE", "PS", "PB")
# A row for each set of the change of slope, and a column for each set of the slope.
RULES = tuple(
    row.split() for row in ("ZE PB PS ZE NB", "PB PS ZE ZE NB", "PB PS ZE NS NB", "PB ZE ZE NS NB", "PB ZE NS NB ZE")
)


def _member(name: str, value: float) -> float:
    """The sets' peaks lie at -2 to 2."""
    return max(0.0, 1 - abs(value - _SETS.index(name) + 2))


@functools.cache
def change(slope: int, turn: int, step: int) -> int:
    """In cycles of the PWM: up to two of the tracker's steps either way."""
    fired = [
        (RULES[row][column], min(_member(_SETS[row], 2 * turn / LEVELS), _member(_SETS[column], 2 * slope / LEVELS)))
        for row in range(5)
        for column in range(5)
    ]
    places = [n / 20 for n in range(-60, 61)]
    heights = [max(min(strength, _member(name, place)) for name, strength in fired) for place in places]
    return round(step * sum(place * height for place, height in zip(places, heights, strict=True)) / sum(heights))
