"""Figures and field names in a reader's words."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from markupsafe import Markup

from ..base.errors import Source

STAGES = {
    "prove": "Proof",
    "generate": "HDL",
    "test": "Regression",
    "sim": "Simulation",
    "check": "Plant check",
    "build": "Bitstream",
}
LIMITS = {
    "energy_balance": ("Energy balance, relative error", ""),
    "contact_lag": ("Lag of the contacts, against the dead time", "s"),
    "input_range": ("Inputs misread, as they left their range", "h"),
    "max_unserved_pct": ("Unserved share of the load", "%"),
    "always_served": ("Longest interruption, with the slowest contacts", "s"),
    "soc_min_pct": ("Lowest SOC", "%"),
    "soc_max_pct": ("Highest SOC", "%"),
    "cell_min_v": ("Lowest cell voltage", "V"),
    "cell_max_v": ("Highest cell voltage", "V"),
    "max_charge_a": ("Charging current", "A"),
    "max_discharge_a": ("Discharging current", "A"),
    "max_grid_kwh_per_day": ("Grid import in a day", "kWh"),
}
QUANTITIES = {
    "irradiance_w_m2": ("Irradiance on the array", "W/m²"),
    "pv_w": ("Power of one panel", "W"),
    "wind_m_s": ("Wind speed", "m/s"),
    "wind_w": ("Power of one turbine", "W"),
    "air_c": ("Air temperature", "°C"),
    "load_w": ("Load", "W"),
}
_MOST_VALUES = 24


def number(value: float, digits: int = 5) -> str:
    """To `digits` significant digits, but with every whole one."""
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.2g}".replace("-", "−")
    text = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value + 0.0:,.{digits}g}"
    return text.replace("-", "−")


def apart(value: float, limit: float) -> str:
    """With as many digits as it takes to tell it from `limit`: 74.9999 must not fail a floor of 75 as "75"."""
    enough = (n for n in range(5, 17) if value == limit or number(value, n) != number(limit, n))
    return number(value, next(enough, 17))


def sentence(text: str) -> str:
    """A capital goes only on a plain word: a user's name, such as p_pv or st1, must keep its spelling."""
    opening = text[0].upper() + text[1:] if re.match(r"[a-z]+[ ,]", text) else text
    return opening if opening.endswith((".", "?", "!")) else f"{opening}."


def prose(text: str) -> Markup:
    """What a message puts in `backticks` is code."""
    parts = re.split("`([^`]+)`", text)
    return Markup().join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in enumerate(parts))


def spaced(name: str) -> str:
    return re.sub(r"\b(pv|ac)\b", lambda word: word[0].upper(), name.replace("_", " "))


def place(source: Source) -> str:
    return str(Source(Path(source.file).name, source.line))


def settings(part: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Every field of a dataclass that is set, under its key in the project file."""
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if dataclasses.is_dataclass(value):
            yield from settings(value, f"{prefix}{field.name}.")
        elif isinstance(value, tuple) and value:
            more = f" and {len(value) - _MOST_VALUES:,} more" if len(value) > _MOST_VALUES else ""
            yield prefix + field.name, " ".join(map(_value, value[:_MOST_VALUES])) + more
        elif value is not None and value != () and value != "":
            yield prefix + field.name, _value(value)


def _value(value: Any) -> str:
    if dataclasses.is_dataclass(value):
        return f"({', '.join(f'{key} {text}' for key, text in settings(value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
