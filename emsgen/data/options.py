"""What a user may say about a file. Each class maps one to one onto a table of the project file.

Messages name a field `date_order` as `--date-order` too, so a command that reads the file should take that flag.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..base.errors import InputError


@dataclass(frozen=True)
class FileOptions:
    """How to read a file with time stamps. None means that the file itself must settle it."""

    file: Path
    sheet: str | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: str | None = None
    """For text that is neither Unicode nor Western European: 'cp1250', 'shift_jis'."""
    rows: str | tuple[str, ...] | None = None
    """'COLUMN=VALUE,VALUE' keeps only those rows. Power of several values is added up."""
    empty: Literal["gap", "zero"] | None = None
    """What an empty cell of power or irradiance is."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    zone: str | float | None = None
    """The clock of stamps that carry no offset: 'UTC', '+01:00', hours east of UTC, or 'Europe/Paris'."""
    stamp: Literal["start", "middle", "end"] | None = None
    """Which moment of its interval a stamp names."""
    step_s: float | None = None
    """The length of a row, for a file without stamps."""
    start: str | datetime.date | datetime.datetime | None = None
    """Rows before this date are left out."""
    end: str | datetime.date | datetime.datetime | None = None
    """The last day that is kept, or with a time of day, the first moment that is not."""
    max_gap_h: float | None = None
    """The longest gap that is filled: by default 6 h of weather, 48 h of power."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "file", Path(self.file))
        self._choice("decimal_mark", ".", ",")
        self._choice("empty", "gap", "zero")
        self._choice("date_order", "dmy", "mdy", "ymd")
        self._choice("stamp", "start", "middle", "end")
        self._within("step_s", 1, 3600)
        self._within("max_gap_h", 0, 8784)

    def _within(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}", key=name)

    def _choice(self, name: str, *choices: str) -> None:
        value = getattr(self, name)
        if value is not None and value not in choices:
            raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}", key=name)


@dataclass(frozen=True)
class PriceOptions(FileOptions):
    """A table of prices by time. `unit` is what a price is for."""

    column: str | None = None
    export_column: str | None = None
    unit: Literal["kWh", "MWh", "cents/kWh"] | None = None


@dataclass(frozen=True)
class FlowOptions(FileOptions):
    """A river's flow by time."""

    column: str | None = None
    unit: Literal["L/s", "m3/s", "cfs"] | None = None


@dataclass(frozen=True)
class WeatherOptions(FileOptions):
    """A weather file. The site given here overrides the one in the file."""

    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    wind_height_m: float | None = None
    temp_air_c: float | None = None
    """A constant air temperature, for a file that has none."""
    wind_speed_m_s: float | None = None
    """A constant wind speed, for a file that has none."""
    columns: dict[str, str] | None = None
    """Quantity -> column, where its name is not a usual one: `{ghi = "Pyranometer 2 (W/m2)"}`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within("latitude", -90, 90)
        self._within("longitude", -180, 180)
        self._within("altitude_m", -500, 9000)
        self._within("wind_height_m", 0.5, 500)
        self._within("temp_air_c", -90, 70)
        self._within("wind_speed_m_s", 0, 90)


@dataclass(frozen=True)
class PowerOptions(FileOptions):
    """A file of load, or of measured PV or wind power."""

    column: str | tuple[str, ...] | None = None
    """Names or positions (from 1). Several, as a list or joined by commas, are added up."""
    unit: str | None = None
    """W, kW or MW for power; Wh, kWh or MWh for energy in each interval, or on a counter."""
    counter: bool | None = None
    """Whether the energy is a running total. By default it is one if it (nearly) never falls."""
    scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within("scale", -1e9, 1e9)


@dataclass(frozen=True)
class Outage:
    """The grid is down for `hours` from `start`, on the weather's clock.

    `start` is '18:00' (every day), 'Mon 18:00' (every week), '03-01 18:00' (month and day, every year), a full date
    and time, or the number of hours since the run began.
    """

    start: str | float | datetime.datetime | datetime.date | datetime.time
    hours: float

    def __post_init__(self) -> None:
        if not 0 < self.hours <= 1e6:
            raise InputError(f"an outage must last more than 0 hours, not {self.hours:g}", key="hours")


@dataclass(frozen=True)
class OutageOptions:
    """When the grid is down: by schedule, from a file, or both."""

    schedule: tuple[Outage, ...] = ()
    file: Path | None = None
    """A table with `start` and either `end` or `hours`; or a series with an `available` or `outage` column."""
    sheet: str | None = None
    decimal_mark: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
