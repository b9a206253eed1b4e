"""The voltage of a 3.2 V lithium iron phosphate cell: a curve at rest, and a resistance that grows at each end.

The figures are typical of prismatic cells, and not those of one product. `soc` is a fraction, and `current_a` is that
of one string, never negative. Both voltages rise with SOC and with the signed current.
"""

from __future__ import annotations

from bisect import bisect_right

_SOCS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.6, 0.7, 0.95, 1.0)
_REST_V = (2.5, 3.05, 3.2, 3.24, 3.27, 3.295, 3.325, 3.335, 3.4)
_V_AT_1C = 0.1  # the drop in the middle of the range, at 25 °C
MAX_CELL_V = 4.2


def rest_v(soc: float) -> float:
    n = min(bisect_right(_SOCS, soc), len(_SOCS) - 1)
    return _REST_V[n - 1] + (_REST_V[n] - _REST_V[n - 1]) * (soc - _SOCS[n - 1]) / (_SOCS[n] - _SOCS[n - 1])


def discharge_v(soc: float, current_a: float, capacity_ah: float, temperature_c: float = 25.0) -> float:
    return max(0.0, rest_v(soc) - current_a * _ohm(soc, capacity_ah, temperature_c))


def charge_v(soc: float, current_a: float, capacity_ah: float, temperature_c: float = 25.0) -> float:
    return min(MAX_CELL_V, rest_v(soc) + current_a * _ohm(1 - soc, capacity_ah, temperature_c))


def holding_current_a(soc: float, cell_v: float, capacity_ah: float, temperature_c: float = 25.0) -> float:
    return max(0.0, cell_v - rest_v(soc)) / _ohm(1 - soc, capacity_ah, temperature_c)


def _ohm(left: float, capacity_ah: float, temperature_c: float) -> float:
    """`left` is the share of the capacity that the current can still move. Cold doubles it every 20 K."""
    return _V_AT_1C / capacity_ah * (1 + 0.06 / (left + 0.002)) * 2 ** ((25 - temperature_c) / 20)
