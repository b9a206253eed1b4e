"""The units that specs are written in: `20 * W`, `0.1 * percent`, `200 * ms`."""

from __future__ import annotations

import re
from fractions import Fraction

from ..base.errors import InputError, did_you_mean
from .quantity import CYCLES, TIME, Quantity
from .source import mistake

__all__ = [
    "MW",
    "A",
    "Ah",
    "Hz",
    "V",
    "W",
    "Wh",
    "cycles",
    "days",
    "degC",
    "hours",
    "kV",
    "kW",
    "kWh",
    "m",
    "mA",
    "mV",
    "minutes",
    "ms",
    "ohm",
    "percent",
    "rpm",
    "s",
    "unit",
    "us",
]


# What people write for a unit, and its name here.
OTHER_NAMES = {
    other: name
    for name, others in {
        "s": "sec secs second seconds",
        "minutes": "min mins minute",
        "hours": "h hr hrs hour",
        "days": "day",
        "ms": "msec millisecond milliseconds",
        "percent": "% pct",
        "degC": "°C celsius",
        "W": "w watt watts",
        "kW": "kw KW",
        "V": "volt volts",
        "A": "amp amps",
    }.items()
    for other in others.split()
}


def unit(symbol: str) -> Quantity:
    """A unit of your own, such as `bar = unit("bar")`."""
    if not isinstance(symbol, str) or not re.fullmatch(r"[\w%°]{1,16}", symbol):
        raise mistake(f'a unit\'s symbol is a short word such as "bar", not {symbol!r}')
    return named(symbol)


def named(symbol: str) -> Quantity:
    return _BY_SYMBOL.get(symbol) or _base(symbol)


def of_port(symbol: str) -> Quantity:
    """The unit that a port shows, which may be none."""
    return named(symbol) if symbol else Quantity(Fraction(1), ())


def _base(symbol: str) -> Quantity:
    return Quantity(Fraction(1), ((symbol, 1),))


W, V, percent, degC, m, rpm = (_base(symbol) for symbol in ("W", "V", "%", "°C", "m", "rpm"))
s, cycles = Quantity(Fraction(1), TIME), Quantity(Fraction(1), CYCLES)
us, ms, minutes, hours, days = s / 10**6, s / 1000, 60 * s, 3600 * s, 86400 * s
kW, MW, mV, kV = 1000 * W, 10**6 * W, V / 1000, 1000 * V
A, Hz = W / V, 1 / s
mA, Ah, Wh, kWh, ohm = A / 1000, A * hours, W * hours, kW * hours, V / A

_BY_SYMBOL: dict[str, Quantity] = {name: globals()[name] for name in __all__ if name != "unit"}
_BY_SYMBOL |= {"%": percent, "°C": degC, "min": minutes, "h": hours, "d": days, "day": days, "m/s": m / s, "µs": us}


def parse_quantity(text: str, like: Quantity) -> Quantity:
    """Read a quantity such as "20 ms", which must have the dimension of `like`."""
    if text.strip() == "0":
        return 0 * like
    found = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*\*?\s*([^\s\d.,*]\S*)\s*", text)
    if not found:
        raise InputError(f'{text!r} is not a number with a unit, such as "{like}"')
    symbol = found[2]
    if symbol not in _BY_SYMBOL and like.dimension != ((symbol, 1),):
        raise InputError(f"unknown unit {symbol!r}; {did_you_mean(OTHER_NAMES.get(symbol, symbol), _BY_SYMBOL)}")
    value = Fraction(found[1]) * _BY_SYMBOL.get(symbol, _base(symbol))
    if value.dimension != like.dimension:
        raise InputError(f'{text!r} has the wrong unit; expected something like "{like}"')
    return value
