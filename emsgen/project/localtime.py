"""A site's clock and its tariff, laid on the weather's time."""

from __future__ import annotations

import numpy as np

from .. import data
from ..base.errors import InputError
from ..data.stamps import DAY, HOUR, shown_zone, zone_offsets
from ..loop.clock import LocalClock
from ..money import Biller, Tariff, slot_edges_s
from ..money.rates import SLOT_S


def clock_of(zone: str | None, weather: data.Weather) -> LocalClock:
    """Weather that states no offset is taken to be on the zone's standard time."""
    if zone is None:
        return LocalClock(weather.start_s)
    first_s = weather.start_s // DAY * DAY - 2 * DAY
    walls_s = np.arange(first_s, weather.start_s + weather.hours * HOUR + 2 * DAY, SLOT_S, dtype=np.int64)
    offsets_s, standard_s = zone_offsets(zone, walls_s)
    own_s = standard_s if weather.utc_offset_s is None else weather.utc_offset_s
    if own_s and abs(own_s - standard_s) > 2 * HOUR:
        raise InputError(
            f"{zone} is at {shown_zone(standard_s)}, but this weather is from {shown_zone(own_s)}", key="zone"
        )
    # A clock that is put forward skips its next hour; one that is put back has just run through it.
    changes = np.flatnonzero(np.diff(offsets_s)) + 1
    times_s = walls_s[changes] - offsets_s[changes - 1] + own_s - weather.start_s
    shifts = zip(
        [first_s - weather.start_s, *times_s.tolist()], (offsets_s[[0, *changes]] - own_s).tolist(), strict=True
    )
    return LocalClock(weather.start_s, tuple(shifts))


def shifts_in_a_year_s(zone: str | None, weather: data.Weather) -> tuple[float, ...]:
    """Each time by which the zone's clock is ahead of the weather's at some season, however short the weather is."""
    year = data.Weather(weather.start_s, HOUR, 366 * DAY // HOUR, weather.utc_offset_s, weather.reading)
    return tuple(sorted({shift_s for _, shift_s in clock_of(zone, year).shifts}))


def biller_of(tariff: Tariff, clock: LocalClock, span_s: float, weather: data.Weather) -> Biller:
    edges_s = slot_edges_s(clock, span_s)
    slots = data.Weather(
        weather.start_s + round(edges_s[0]), SLOT_S, len(edges_s) - 1, weather.utc_offset_s, weather.reading
    )
    return Biller(tariff.rates(slots), clock, span_s)
