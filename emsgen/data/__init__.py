"""Readers for the user's own files: tables, weather, load, power curves and outages.

    read_table(path, wanted) -> Table                    a small CSV or xlsx table; imports neither numpy nor pandas
    read_weather(path | WeatherOptions) -> Weather       also 'pvlib:703165TY.csv' and 'pvlib:723170TYA.CSV'
    read_power(path | PowerOptions) -> Power             load, or measured PV or wind power
    daily_profile(watts) -> Power                        a day that repeats
    align(power, weather) -> Aligned                     watts for each step of the weather
    common_step(weather, *powers) -> Weather             the weather at the finest step among them
    grid_availability(OutageOptions, weather) -> Aligned the share of each step in which the grid is up
    read_prices(PriceOptions, weather) -> Aligned, ...   the prices of a kWh bought and sold in each step
    read_power_curve(path, unit=None) -> PowerCurve
    describe(path, kind=None, **options) -> Description  what `emsgen data` prints
    weather_csv(step_s=3600, poa=..., load_w=...) -> str a plain weather file that reads back bit for bit

The readers also take options as keywords: `read_power("meter.csv", unit="kWh")`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..base.lazy import on_first_use
from .options import Outage, OutageOptions, PowerOptions, PriceOptions, WeatherOptions
from .table import Table, read_table

if TYPE_CHECKING:
    from .alignment import align, common_step
    from .curve import read_power_curve
    from .description import Description, describe
    from .outages import downtime, grid_availability
    from .plain import weather_csv
    from .power import daily_profile, read_power
    from .prices import read_prices
    from .series import Aligned, Gap, Power, PowerCurve, Reading, Weather
    from .weather import read_weather

__all__ = [
    "Aligned",
    "Description",
    "Gap",
    "Outage",
    "OutageOptions",
    "Power",
    "PowerCurve",
    "PowerOptions",
    "PriceOptions",
    "Reading",
    "Table",
    "Weather",
    "WeatherOptions",
    "align",
    "common_step",
    "daily_profile",
    "describe",
    "downtime",
    "grid_availability",
    "read_power",
    "read_power_curve",
    "read_prices",
    "read_table",
    "read_weather",
    "weather_csv",
]

# These need numpy, which a command that only reads a catalogue has no time to import.
__getattr__ = on_first_use(
    __name__,
    alignment=["align", "common_step"],
    curve=["read_power_curve"],
    description=["Description", "describe"],
    outages=["downtime", "grid_availability"],
    plain=["weather_csv"],
    power=["daily_profile", "read_power"],
    prices=["read_prices"],
    series=["Aligned", "Gap", "Power", "PowerCurve", "Reading", "Weather"],
    weather=["read_weather"],
)
